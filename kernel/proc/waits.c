/* Baton's own objects have names and know their holders. A futex is only an address, so here the
 * kernel recognises how the C library lays out its locks. Only reports depend on that. */
#include "proc/waits.h"

#include "host/report.h"
#include "lib/backtrace.h"
#include "lib/string.h"
#include "mm/user.h"
#include "proc/family.h"

#define MAX_REPORTED 128

/* Who holds the lock that has these words from its futex on, or 0. */
static int holder_of(const uint32_t words[5])
{
    if (words[0] & 0x80000000) /* a robust mutex with waiters: the word is the owner's id */
        return (int)(words[0] & 0x3fffffff);
    if (words[0] == 2) /* an ordinary mutex with waiters: lock, count, owner */
        return (int)words[2];
    if (words[0] == 3) /* a read-write lock that a writer holds */
        return (int)(words[3] ? words[3] : words[4]);
    return 0;
}

void wait_describe_futex(struct thread *thread, struct wait *wait)
{
    uint32_t words[5] = {0};
    struct space *space = process_share_space(thread->process);
    if (space && space_read(space, words, wait->address, sizeof(words)))
        space_read(space, words, wait->address, sizeof(words[0]));
    space_leave(space);

    /* pthread_join() waits on the word that holds the other thread's id until that ends. */
    struct thread *other = thread_find((int)words[0]);
    wait->is_join = other && other->exit_futex == wait->address;
    if (!wait->is_join) {
        thread_put(other);
        other = thread_find(wait->info.holder ? wait->info.holder : holder_of(words));
    }
    wait->info.holder = other && other->space ? other->id : 0;
    thread_put(other);
    if (wait->is_join)
        format(wait->info.waits_for, sizeof(wait->info.waits_for), "a thread to end");
    else
        format(wait->info.waits_for, sizeof(wait->info.waits_for), "futex 0x%lx", wait->address);
}

void wait_describe(struct thread *thread, struct wait *wait)
{
    wait->is_join = false;
    thread_describe(thread, &wait->info, &wait->address);
    if (wait->address)
        wait_describe_futex(thread, wait);
}

void report_thread_name(const struct thread *thread)
{
    report("thread %d \"%s\"", thread->id, thread->name);
}

void report_awaited(struct thread *thread, const struct wait *wait)
{
    if (wait->address && !wait->is_join)
        report_user_variable(thread, wait->address);
    else
        report("%s", wait->info.waits_for);
}

static void report_holder(const struct wait *wait)
{
    struct thread *holder = thread_find(wait->info.holder);
    bool is_lock = wait->address || string_starts_with(wait->info.waits_for, "semaphore") ||
                   string_starts_with(wait->info.waits_for, "mutex");
    if (wait->info.holder)
        report(is_lock && !wait->is_join ? ", held by " : ", which is up to ");
    if (holder)
        report_thread_name(holder);
    else if (wait->info.holder)
        report("thread %d, which has ended", wait->info.holder);
    thread_put(holder);
}

static void report_thread(struct thread *thread)
{
    struct wait wait;
    wait_describe(thread, &wait);
    report("  ");
    report_thread_name(thread);
    if (wait.info.state == BATON_BLOCKED) {
        report(" waits for ");
        report_awaited(thread, &wait);
        report_holder(&wait);
    } else {
        report(" is %s on CPU %u", wait.info.state == BATON_READY ? "ready" : "running",
               wait.info.cpu);
    }
    if (wait.info.priority > 0)
        report(" (priority %u)", wait.info.priority);
    report("\n");

    if (thread->space) {
        report("      ");
        report_user_place(thread);
        report("\n");
    } else if (wait.info.state == BATON_BLOCKED) {
        backtrace_report_from(context_frame_pointer(&thread->context));
    }
}

void report_threads(void)
{
    int seen = 0;
    struct thread *thread;
    for (int id = 0; (thread = thread_find_above(id)); thread_put(thread)) {
        id = thread->id;
        if (!(thread->process && family_is_spared(thread->process)) && ++seen <= MAX_REPORTED)
            report_thread(thread);
    }
    if (seen > MAX_REPORTED)
        report("  and %d more threads\n", seen - MAX_REPORTED);
}
