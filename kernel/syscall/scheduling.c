/* Calls that steer the scheduler, or ask about it. A thread's affinity is the set of CPUs that it
 * may use. */
#include "debug/waits.h"
#include "sched/scheduler.h"
#include "syscall/syscall.h"

int thread_find_user(int id, bool to_change, struct thread **thread)
{
    *thread = id == 0 ? thread_get(thread_current()) : thread_find(id);
    int error = 0;
    if (!*thread || !(*thread)->space)
        error = -ESRCH;
    else if (to_change && (*thread)->process->is_system)
        error = -EPERM;
    if (error)
        thread_put(*thread);
    return error;
}

long sys_sched_yield(void)
{
    scheduler_yield();
    return 0;
}

/* There are at most 8 CPUs, so only the first byte of the set matters. */
long sys_sched_setaffinity(int id, unsigned size, uintptr_t set)
{
    uint8_t wanted = 0;
    struct thread *thread;
    if (user_read(&wanted, set, MIN(size, sizeof(wanted))))
        return -EFAULT;
    int result = thread_find_user(id, true, &thread);
    if (result)
        return result;
    if (wanted & cpu_all())
        thread_set_affinity(thread, wanted & cpu_all());
    else
        result = -EINVAL;
    thread_put(thread);
    return result;
}

long sys_sched_getaffinity(int id, unsigned size, uintptr_t set)
{
    struct thread *thread;
    if (size == 0 || size % sizeof(uint64_t))
        return -EINVAL;
    if (thread_find_user(id, false, &thread))
        return -ESRCH;
    uint64_t affinity = thread->affinity;
    thread_put(thread);
    return user_write(set, &affinity, sizeof(affinity)) ? -EFAULT : (long)sizeof(affinity);
}

long sys_yield_to(int id)
{
    struct thread *thread = thread_find(id);
    long result = thread ? scheduler_yield_to(thread) : -ESRCH;
    thread_put(thread);
    return result;
}

/* Tells the kernel where the thread keeps the flags of <baton/grace.h>. */
long sys_grace_register(uintptr_t grace)
{
    if (grace % _Alignof(struct baton_grace))
        return -EINVAL;
    if (grace && user_write_word(grace + offsetof(struct baton_grace, granted), 0))
        return -EFAULT;
    thread_current()->grace_address = grace;
    return 0;
}

/* Describes the thread with the lowest id above this one. `ps` calls it in a loop. */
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
