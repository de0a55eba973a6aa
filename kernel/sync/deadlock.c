/* What happens when hope runs out: say who waits for whom, and end them. */
#include "sync/deadlock.h"

#include "host/link.h"
#include "host/report.h"
#include "proc/family.h"
#include "proc/waits.h"

#define MAX_SHOWN 128

_Atomic long deadlock_hopes = 1; /* the boot itself */

/* The wait-for graph. A thread waits for at most one other, so it has at most one edge. */
static int waits_on(int id)
{
    struct thread *thread = thread_find(id);
    struct wait wait = {0};
    if (thread)
        wait_describe(thread, &wait);
    thread_put(thread);
    return wait.info.holder;
}

/* A thread on the cycle that the edges from this one run into, or 0. Of two walkers, one twice as
 * fast as the other, the fast one either reaches an end or catches the slow one up. */
static int cycle_from(int id)
{
    int slow = id;
    int fast = id;
    do {
        slow = waits_on(slow);
        fast = waits_on(waits_on(fast));
    } while (fast && fast != slow);
    return fast;
}

static int find_cycle(void)
{
    int member = 0;
    struct thread *thread;
    for (int id = 0, tried = 0; !member && tried < MAX_SHOWN && (thread = thread_find_above(id));
         tried++) {
        id = thread->id;
        thread_put(thread);
        member = cycle_from(id);
    }
    return member;
}

static void report_cycle(int first)
{
    report("The cycle:\n");
    struct thread *thread;
    for (int id = first, shown = 0; shown < MAX_SHOWN && (thread = thread_find(id)); shown++) {
        struct wait wait;
        wait_describe(thread, &wait);
        report("  ");
        report_thread_name(thread);
        report(" -> ");
        report_awaited(thread, &wait);
        report(" ->\n");
        thread_put(thread);
        id = wait.info.holder;
        if (id == first)
            break;
    }
    thread = thread_find(first);
    if (thread) {
        report("  ");
        report_thread_name(thread);
        report(" again\n");
    }
    thread_put(thread);
}

void deadlock_check(void)
{
    /* The CPU that reports counts as a hope, which keeps the others from reporting too. */
    long none = 0;
    if (deadlock_hopes != 0 || !atomic_compare_exchange_strong(&deadlock_hopes, &none, 1))
        return;

    irq_state irq = report_begin();
    report("baton: deadlock: every thread is blocked, and nothing is left that could wake one.\n");
    report_threads();
    int member = find_cycle();
    if (member)
        report_cycle(member);
    else
        report("No cycle of holders: they wait for something that no thread will now do.\n");
    report_end(irq);
    stop_for_debugger(STOP_DEADLOCK);

    /* Under the shell, the programs end and the shell lives on. */
    if (!family_has_shell() || family_end_all(wait_status_of_exit(STATUS_DEADLOCK)) == 0)
        link_power_off(STATUS_DEADLOCK);
    deadlock_hope_lost();
}
