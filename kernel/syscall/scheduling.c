/* Calls on priorities, policies and affinity. */
#include "mm/user.h"
#include "proc/family.h"
#include "sched/scheduler.h"
#include "sched/slice.h"
#include "syscall/calls.h"

#include <linux/sched.h>

#define SAME_POLICY (-1)

_Static_assert(POLICY_ORDINARY == SCHED_NORMAL && POLICY_FIFO == SCHED_FIFO &&
                   POLICY_ROUND_ROBIN == SCHED_RR,
               "Linux's policies are used as they are");

/* Gives a reference. Id 0 means the caller. Kernel threads are out of reach. */
static int find(int id, struct thread **thread)
{
    *thread = id == 0 ? thread_get(thread_current()) : thread_find(id);
    if (*thread && (*thread)->space)
        return 0;
    thread_put(*thread);
    return id < 0 ? -EINVAL : -ESRCH;
}

/* The same, for a change. The shell must stay able to answer. */
static int find_to_change(int id, struct thread **thread)
{
    int error = find(id, thread);
    if (error || !family_is_spared((*thread)->process))
        return error;
    thread_put(*thread);
    return -EPERM;
}

long sys_sched_yield(void)
{
    scheduler_yield();
    return 0;
}

long sys_sched_get_priority_min(int policy)
{
    return policy == SCHED_NORMAL ? 0 : policy == SCHED_FIFO || policy == SCHED_RR ? 1 : -EINVAL;
}

long sys_sched_get_priority_max(int policy)
{
    long lowest = sys_sched_get_priority_min(policy);
    return lowest == 1 ? MAX_PRIORITY : lowest;
}

static long set_policy(int id, int policy, uintptr_t parameters)
{
    int priority;
    struct thread *thread;
    int result = parameters ? user_read(&priority, parameters, sizeof(priority)) : -EINVAL;
    if (result || (result = find_to_change(id, &thread)))
        return result;
    if (policy == SAME_POLICY)
        policy = thread->policy;
    long lowest = sys_sched_get_priority_min(policy);
    if (lowest < 0 || priority < lowest || priority > sys_sched_get_priority_max(policy))
        result = -EINVAL;
    else
        thread_set_policy(thread, policy, priority);
    thread_put(thread);
    return result;
}

long sys_sched_setscheduler(int id, int policy, uintptr_t parameters)
{
    return policy < 0 ? -EINVAL : set_policy(id, policy, parameters);
}

long sys_sched_setparam(int id, uintptr_t parameters)
{
    return set_policy(id, SAME_POLICY, parameters);
}

long sys_sched_getscheduler(int id)
{
    struct thread *thread;
    int result = find(id, &thread);
    if (result)
        return result;
    result = thread->policy;
    thread_put(thread);
    return result;
}

long sys_sched_getparam(int id, uintptr_t parameters)
{
    struct thread *thread;
    int error = parameters ? find(id, &thread) : -EINVAL;
    if (error)
        return error;
    int priority = thread->sync.base_priority;
    thread_put(thread);
    return user_write(parameters, &priority, sizeof(priority));
}

long sys_sched_rr_get_interval(int id, uintptr_t interval)
{
    long policy = sys_sched_getscheduler(id);
    return policy < 0 ? policy : timespec_write(interval, policy == SCHED_FIFO ? 0 : SLICE_NS);
}

long sys_sched_setaffinity(int id, unsigned size, uintptr_t set)
{
    uint8_t wanted = 0;
    struct thread *thread;
    int result = user_read(&wanted, set, MIN(size, sizeof(wanted)));
    if (result || (result = find_to_change(id, &thread)))
        return result == -EINVAL ? -ESRCH : result;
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
    if (find(id, &thread))
        return -ESRCH;
    uint64_t affinity = thread->affinity;
    thread_put(thread);
    return user_write(set, &affinity, sizeof(affinity)) ? -EFAULT : (long)sizeof(affinity);
}

long sys_getcpu(uintptr_t cpu, uintptr_t node)
{
    unsigned index = cpu_current()->index;
    if (cpu && user_write(cpu, &index, sizeof(index)))
        return -EFAULT;
    return node ? user_write(node, &(unsigned){0}, sizeof(unsigned)) : 0;
}
