/* System calls for tests. One counts what the kernel has allocated, to find leaks. The other makes
 * allocations fail on purpose, to reach the code that handles a lack of memory. */
#include "mm/heap.h"
#include "mm/page_table.h"
#include "sched/cpu.h"
#include "sched/stack.h"
#include "syscall/syscall.h"

_Atomic size_t heap_object_count;

static _Atomic long countdown;
static _Atomic bool failing;
static _Atomic bool failure_lasts;
static _Atomic int oldest_to_fail; /* a process's id */

/* Pages that are held for the sake of later stacks. Each page table for stacks, once made, is kept.
 */
static size_t stack_spare_pages(void)
{
    size_t pages = stack_spare_count * (KERNEL_STACK_SIZE / PAGE_SIZE);
    for (uintptr_t at = KERNEL_STACKS; page_table_entry(kernel_page_table, at, false);
         at += 512 * PAGE_SIZE)
        pages++;
    return pages;
}

size_t heap_objects(void)
{
    return heap_object_count;
}

long sys_kernel_info(uintptr_t info)
{
    struct baton_kernel_info now = {.cpus = cpu_count,
                                    .pages_total = pages_total,
                                    .pages_free = pages_free + stack_spare_pages(),
                                    .heap_objects = heap_objects(),
                                    .threads = thread_count,
                                    .processes = process_count,
                                    .seeded = boot_options.seeded};
    return user_write(info, &now, sizeof(now));
}

/* In the checked build, makes the nth allocation from now fail; 0 means none. With `lasting`, every
 * later one fails too. Only the caller and younger processes count. Returns what was left of the
 * previous countdown. */
long sys_fail_allocation(long nth, bool lasting)
{
    if (!CHECKED)
        return -ENOSYS;
    if (nth < 0)
        return -EINVAL;
    long left = atomic_exchange(&countdown, 0);
    failing = false;
    failure_lasts = lasting;
    oldest_to_fail = thread_current()->process->id;
    countdown = nth;
    return MAX(left, 0);
}

/* Counts one allocation. */
bool allocation_must_fail(void)
{
    struct thread *self = thread_current();
    if ((countdown <= 0 && !failing) || !self->sync.unprivileged ||
        self->process->id < oldest_to_fail)
        return false;
    if (!failing && --countdown != 0)
        return false;
    failing = failure_lasts;
    return true;
}
