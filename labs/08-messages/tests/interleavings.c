/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. */
#include "ipc/mailbox.h"
#include "kernel_threads.h"
#include "lab.h"

#include <baton/check.h>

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
};

static void make_call(void *argument)
{
    struct job *job = argument;
    struct transfer transfer = {.from = ANYONE};
    if (job->call == SEND) {
        transfer.message = message_alloc(0, 0);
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
    static struct job sends[] = {{SEND, SOME_TIME, 0}, {SEND, SOME_TIME, 0}};
    struct job receive = {RECEIVE, SOME_TIME, 0};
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
    static struct job ann, bob, filler = {SEND, NO_WAIT, 0};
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

const struct lab_case lab_cases[] = {{"transfers", transfers}, {"pairs", pairs}, {0}};
