/* The calls that user-level locks are built on: futex, rseq and membarrier. */
#include "mm/user.h"
#include "proc/process.h"
#include "sched/cpu.h"
#include "sync/futex.h"
#include "syscall/calls.h"

#include <linux/futex.h>
#include <linux/membarrier.h>
#include <linux/rseq.h>

static long wait(uintptr_t address, bool shared, uint32_t expected, uint32_t tag, uintptr_t timeout,
                 enum time_base base)
{
    uint64_t deadline;
    int result = tag ? deadline_read(&deadline, timeout, base) : -EINVAL;
    if (result == 0)
        result = futex_wait(address, shared, expected, tag, deadline);
    return on_signal(result, timeout ? RESTART_UNHANDLED : RESTART_IF_ASKED);
}

static long lock(uintptr_t address, bool shared, uintptr_t timeout, enum time_base base)
{
    uint64_t deadline;
    int error = deadline_read(&deadline, timeout, base);
    return error ? error : on_signal(futex_lock(address, shared, deadline), RESTART_ALWAYS);
}

/* A futex may always wake a thread too early, so those that were to be moved are woken instead. */
static long requeue(uintptr_t address, bool shared, int wake, int move, const uint32_t *expected)
{
    uint32_t value;
    if (wake < 0 || move < 0)
        return -EINVAL;
    if (expected && user_read_word(&value, address))
        return -EFAULT;
    if (expected && value != *expected)
        return -EAGAIN;
    return futex_wake(address, shared, (int)MIN((long)wake + move, INT32_MAX), FUTEX_ANY_TAG);
}

long sys_futex(uintptr_t address, int operation, uint32_t value, uintptr_t timeout,
               uintptr_t address2, uint32_t value3)
{
    (void)address2;
    bool shared = !(operation & FUTEX_PRIVATE_FLAG);
    enum time_base clock = operation & FUTEX_CLOCK_REALTIME ? SINCE_1970 : SINCE_BOOT;
    int count = MAX((int)value, 1);
    if (address % sizeof(uint32_t))
        return -EINVAL;
    switch (operation & FUTEX_CMD_MASK) {
    case FUTEX_WAIT:
        return wait(address, shared, value, FUTEX_ANY_TAG, timeout, FROM_NOW);
    case FUTEX_WAIT_BITSET:
        return wait(address, shared, value, value3, timeout, clock);
    case FUTEX_WAKE:
        return futex_wake(address, shared, count, FUTEX_ANY_TAG);
    case FUTEX_WAKE_BITSET:
        return value3 ? futex_wake(address, shared, count, value3) : -EINVAL;
    case FUTEX_REQUEUE:
        return requeue(address, shared, (int)value, (int)timeout, NULL);
    case FUTEX_CMP_REQUEUE:
        return requeue(address, shared, (int)value, (int)timeout, &value3);
    case FUTEX_LOCK_PI:
        return lock(address, shared, timeout, SINCE_1970);
    case FUTEX_LOCK_PI2:
        return lock(address, shared, timeout, clock);
    case FUTEX_TRYLOCK_PI:
        return futex_lock(address, shared, NO_WAIT);
    case FUTEX_UNLOCK_PI:
        return futex_unlock(address, shared);
    default:
        return -ENOSYS;
    }
}

long sys_set_robust_list(uintptr_t head, size_t size)
{
    if (size != sizeof(struct robust_list_head))
        return -EINVAL;
    thread_current()->robust_list = head;
    return 0;
}

long sys_rseq(uintptr_t area, uint32_t size, int flags, uint32_t signature)
{
    if (flags == RSEQ_FLAG_UNREGISTER)
        return rseq_unregister(area, size, signature);
    return flags ? -EINVAL : rseq_register(area, size, signature);
}

/* One barrier serves for every command. Each private one must be registered first, as on Linux,
 * by the command with the next higher bit. */
long sys_membarrier(int command, unsigned flags)
{
    const int private = MEMBARRIER_CMD_PRIVATE_EXPEDITED | MEMBARRIER_CMD_PRIVATE_EXPEDITED_RSEQ;
    const int barriers = MEMBARRIER_CMD_GLOBAL | MEMBARRIER_CMD_GLOBAL_EXPEDITED | private;
    const int registrations = (MEMBARRIER_CMD_GLOBAL_EXPEDITED | private) << 1;
    struct process *process = thread_current()->process;
    if (flags &&
        (command != MEMBARRIER_CMD_PRIVATE_EXPEDITED_RSEQ || flags != MEMBARRIER_CMD_FLAG_CPU))
        return -EINVAL;
    if (command == MEMBARRIER_CMD_QUERY)
        return barriers | registrations;
    if ((command & ~(barriers | registrations)) || (command & (command - 1)))
        return -EINVAL;
    if (command & registrations)
        process->barriers_registered |= command >> 1;
    else if (command & private & ~process->barriers_registered)
        return -EPERM;
    else
        cpu_barrier();
    return 0;
}
