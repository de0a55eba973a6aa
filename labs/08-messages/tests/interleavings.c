/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. */
#include "ipc/mailbox.h"
#include "kernel_threads.h"
#include "lab.h"

#include <baton/check.h>
#include <sched.h>

#define SOME_TIME 1 /* under the checker, any deadline may pass at any moment */

static struct mailbox mailbox;

enum call {
    SEND,
    RECEIVE,
    CLOSE,
    CALLS
};

struct job {
    enum call call;
    uint64_t deadline;
    int result;
    int from;    /* of a receive, which has no room */
    size_t size; /* of a send */
};

static void make_call(void *argument)
{
    struct job *job = argument;
    struct transfer transfer = {.from = job->from};
    if (job->call == SEND) {
        transfer.message = message_alloc(job->size, 0);
        job->result = mailbox_send(&mailbox, &transfer, job->deadline);
    } else if (job->call == RECEIVE) {
        job->result = mailbox_receive(&mailbox, &transfer, job->deadline);
        if (job->result == 0)
            message_free(transfer.message);
    } else {
        mailbox_close(&mailbox, -EIDRM);
    }
}

static void transfers(void)
{
    static struct job sends[] = {{SEND, .deadline = SOME_TIME}, {SEND, .deadline = SOME_TIME}};
    struct job receive = {RECEIVE, .deadline = SOME_TIME};
    mailbox_init(&mailbox, "A", baton_choose(2), false);
    struct thread *ann = kernel_thread_start(make_call, &sends[0], "Ann", 0);
    struct thread *bob = kernel_thread_start(make_call, &sends[1], "Bob", 0);
    make_call(&receive);
    kernel_thread_join(ann);
    kernel_thread_join(bob);
    int sent = !sends[0].result + !sends[1].result, received = !receive.result;
    receive.deadline = NO_WAIT;
    for (int i = 0; i < 2; i++) {
        make_call(&receive);
        received += !receive.result;
    }
    lab_expect(sent == received, "%d sends succeeded, but %d messages arrived", sent, received);
}

/* Any two calls at once, on a mailbox that is empty or full. */
static void pairs(void)
{
    static struct job ann, bob, filler = {SEND, .deadline = NO_WAIT};
    unsigned capacity = baton_choose(3), before = baton_choose(capacity + 1);
    ann.call = baton_choose(CLOSE);
    bob.call = ann.call + baton_choose(CALLS - ann.call);
    ann.deadline = bob.deadline = ann.call == bob.call ? SOME_TIME : FOREVER;
    mailbox_init(&mailbox, "A", capacity, false);
    for (unsigned i = 0; i < before; i++)
        make_call(&filler);
    struct thread *other = kernel_thread_start(make_call, &ann, "Ann", 0);
    make_call(&bob);
    kernel_thread_join(other);

    unsigned done = (ann.result == 0) + (bob.result == 0), queued = mailbox.queued;
    unsigned possible =
        ann.call != bob.call ? 2 : MIN(2, ann.call == SEND ? capacity - before : before);
    unsigned due = ann.call != bob.call ? before : ann.call == SEND ? before + done : before - done;
    if (bob.call == CLOSE)
        lab_expect(queued == 0 && (ann.result == 0 || ann.result == -EIDRM),
                   "a call during mailbox_close() gave %d, and %u messages are left", ann.result,
                   queued);
    else
        lab_expect(
            done == possible && queued == due,
            "with %u of %u places full, %u of the two calls succeeded, and %u messages are left",
            before, capacity, done, queued);
}

#define MOB      66
#define STRANGER 9999 /* who sends nothing */

static unsigned mob_size(void)
{
    irq_state irq = spin_lock(&mailbox.lock);
    unsigned size = mailbox.senders.length + mailbox.receivers.length;
    spin_unlock(&mailbox.lock, irq);
    return size;
}

/* A call passes many messages, senders or receivers, of which none suits it. The mailbox is closed
 * before that call or after it, but never half way. Returns the call's result. */
static int pass_all(enum call call)
{
    static struct job closing = {.call = CLOSE};
    struct job job = {call, NO_WAIT, .from = STRANGER, .size = 1};
    int unhindered = call == SEND && mailbox.capacity > 0 ? 0 : -EAGAIN;
    struct thread *ann = kernel_thread_start(make_call, &closing, "Ann", 0);
    make_call(&job);
    kernel_thread_join(ann);
    lab_expect((job.result == unhindered || job.result == -EIDRM) && mailbox.queued == 0,
               "a call during mailbox_close() gave %d, and %u messages are left", job.result,
               mailbox.queued);
    return job.result;
}

static void long_queue(void)
{
    mailbox_init(&mailbox, "A", 4 * MOB, false);
    for (int i = 0; i < 4 * MOB; i++)
        make_call(&(struct job){SEND, .deadline = NO_WAIT});
    pass_all(RECEIVE);
}

static void mob(void)
{
    static struct job jobs[MOB];
    struct thread *threads[MOB];
    enum call side = baton_choose(CLOSE);
    int from = baton_choose(2) ? STRANGER : ANYONE;
    mailbox_init(&mailbox, "A", side == RECEIVE && baton_choose(2), false);
    for (unsigned i = 0; i < MOB; i++) {
        jobs[i] = (struct job){side, FOREVER, .from = from};
        threads[i] = kernel_thread_start(make_call, &jobs[i], "one of many", 0);
        while (mob_size() <= i)
            sched_yield();
    }
    int result = pass_all(side == SEND ? RECEIVE : SEND);
    int due = side == RECEIVE && from == ANYONE && result != -EIDRM ? -EMSGSIZE : -EIDRM;
    for (int i = 0; i < MOB; i++) {
        kernel_thread_join(threads[i]);
        lab_expect(jobs[i].result == due,
                   "a call during mailbox_close() gave %d, so all who slept should get %d, but "
                   "number %d got %d",
                   result, due, i + 1, jobs[i].result);
    }
}

const struct lab_case lab_cases[] = {
    {"transfers", transfers}, {"pairs", pairs}, {"long-queue", long_queue}, {"mob", mob}, {0}};
