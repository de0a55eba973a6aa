/* Who is refused memory, and when. */
#include "mm/shortage.h"

#include "mm/page.h"
#include "proc/family.h"

#define RESERVE_PAGES 256

static _Atomic long countdown;
static _Atomic bool failing;
static _Atomic bool failure_lasts;
static _Atomic int oldest_to_fail; /* a process's id */

static bool is_privileged(void)
{
    struct process *process = thread_current()->process;
    return !process || family_is_spared(process);
}

bool shortage_refuses_storage(void)
{
    return pages_free() < pages_total() / 8 && !is_privileged();
}

bool shortage_refuses_threads(void)
{
    return pages_free() < 2 * RESERVE_PAGES && !is_privileged();
}

bool shortage_allows(size_t pages_left)
{
    return pages_left > RESERVE_PAGES || (pages_left > 0 && is_privileged());
}

long shortage_plan(long nth, bool lasting)
{
    long left = atomic_exchange(&countdown, 0);
    failing = false;
    failure_lasts = lasting;
    oldest_to_fail = thread_current()->process->id;
    countdown = nth;
    return MAX(left, 0);
}

bool shortage_is_planned(void)
{
    if ((countdown <= 0 && !failing) || is_privileged() ||
        thread_current()->process->id < oldest_to_fail)
        return false;
    if (!failing && --countdown != 0)
        return false;
    failing = failure_lasts;
    return true;
}
