/* Calls on priorities and policies. */
#include "posix/calls.h"
#include "posix/futex_owned.h"
#include "sched/scheduler.h"
#include "sched/slice.h"

#include <linux/sched.h>

#define SAME_POLICY (-1)

_Static_assert(POLICY_ORDINARY == SCHED_NORMAL && POLICY_FIFO == SCHED_FIFO &&
                   POLICY_ROUND_ROBIN == SCHED_RR,
               "Linux's policies are used as they are");

static int find(int id, bool to_change, struct thread **thread)
{
    return id < 0 ? -EINVAL : thread_find_user(id, to_change, thread);
}

long sys_sched_get_priority_min(int policy)
{
    if (policy == SCHED_NORMAL)
        return 0;
    return policy == SCHED_FIFO || policy == SCHED_RR ? 1 : -EINVAL;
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
    if (result || (result = find(id, true, &thread)))
        return result;
    if (policy == SAME_POLICY)
        policy = thread->policy;
    long lowest = sys_sched_get_priority_min(policy);
    if (lowest < 0 || priority < lowest || priority > sys_sched_get_priority_max(policy))
        result = -EINVAL;
    if (result == 0) {
        thread_set_policy(thread, policy, priority);
        futex_note_new_priority(thread);
    }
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
    int result = find(id, false, &thread);
    if (result)
        return result;
    result = thread->policy;
    thread_put(thread);
    return result;
}

long sys_sched_getparam(int id, uintptr_t parameters)
{
    struct thread *thread;
    int error = parameters ? find(id, false, &thread) : -EINVAL;
    if (error)
        return error;
    int priority = thread->sync.base_priority;
    thread_put(thread);
    return user_write(parameters, &priority, sizeof(priority));
}

long sys_sched_rr_get_interval(int id, uintptr_t interval)
{
    long policy = sys_sched_getscheduler(id);
    if (policy < 0)
        return policy;
    return timespec_write(interval, policy == SCHED_FIFO ? 0 : SLICE_NS);
}

long sys_getcpu(uintptr_t cpu, uintptr_t node)
{
    unsigned index = cpu_current()->index;
    if (cpu && user_write(cpu, &index, sizeof(index)))
        return -EFAULT;
    return node ? user_write(node, &(unsigned){0}, sizeof(unsigned)) : 0;
}
