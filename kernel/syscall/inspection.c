/* Baton's own calls for steering the scheduler, and for looking into the kernel. */
#include "host/orders.h"
#include "mm/heap.h"
#include "mm/shortage.h"
#include "mm/stack.h"
#include "mm/user.h"
#include "proc/family.h"
#include "proc/waits.h"
#include "sched/cpu.h"
#include "sched/scheduler.h"
#include "sync/shared_counter.h"
#include "syscall/calls.h"

#define MAX_COUNTER_ROUNDS 10000000 /* only the end of the process interrupts it */

long sys_yield_to(int id)
{
    struct thread *thread = thread_find(id);
    long result = thread ? scheduler_yield_to(thread) : -ESRCH;
    thread_put(thread);
    return result;
}

long sys_grace_register(uintptr_t grace)
{
    if (grace % _Alignof(struct baton_grace))
        return -EINVAL;
    if (grace && user_write_word(grace + offsetof(struct baton_grace, granted), 0))
        return -EFAULT;
    thread_current()->grace_address = grace;
    return 0;
}

long sys_thread_info(int above, uintptr_t info)
{
    struct thread *thread = thread_find_above(MAX(above, 0));
    if (!thread)
        return -ESRCH;
    struct wait wait;
    wait_describe(thread, &wait);
    thread_put(thread);
    return user_write(info, &wait.info, sizeof(wait.info));
}

long sys_kernel_info(uintptr_t info)
{
    struct baton_kernel_info now = {.cpus = cpu_count,
                                    .pages_total = pages_total(),
                                    .pages_free = pages_free() + stack_spare_pages(),
                                    .heap_objects = heap_objects(),
                                    .threads = thread_count(),
                                    .processes = family_count(),
                                    .seeded = orders.seeded};
    return user_write(info, &now, sizeof(now));
}

long sys_shared_counter(uint64_t protection, uint64_t cpu_total, uint64_t rounds, uintptr_t result)
{
    if (protection > BATON_SPINLOCK || cpu_total < 1 || cpu_total > (uint64_t)MIN(cpu_count, 2) ||
        rounds > MAX_COUNTER_ROUNDS)
        return -EINVAL;
    struct baton_counter_result counted;
    int error = shared_counter_run(protection, (int)cpu_total, rounds, &counted);
    return error ? error : user_write(result, &counted, sizeof(counted));
}

long sys_fail_allocation(long nth, bool lasting)
{
    return !CHECKED ? -ENOSYS : nth < 0 ? -EINVAL : shortage_plan(nth, lasting);
}
