/* The calls that user-level locks are built on: futex, rseq and membarrier. */
#include "mm/user.h"
#include "proc/process.h"
#include "sched/cpu.h"
#include "sync/futex.h"
#include "syscall/calls.h"
#include "syscall/requeue.h"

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
    if (result == REQUEUED)
        result = requeue_wait(deadline);
    return on_signal(result, timeout ? RESTART_UNHANDLED : RESTART_IF_ASKED);
}

static long lock(uintptr_t address, bool shared, uintptr_t timeout, enum time_base base)
{
    uint64_t deadline;
    int error = deadline_read(&deadline, timeout, base);
    return error ? error : on_signal(futex_lock(address, shared, deadline), RESTART_ALWAYS);
}

static long wake(uintptr_t address, bool shared, int count, uint32_t tag)
{
    int woken = futex_wake(address, shared, count, tag);
    return woken < 0 ? woken : woken + requeue_wake(address, shared, count - woken);
}

/* FUTEX_WAKE_OP packs a change and a comparison into one word. Each has a signed 12-bit operand. */
static int change_word(uintptr_t address, uint32_t request, bool *compares)
{
    unsigned change = request >> 28 & 7;
    unsigned comparison = request >> 24 & 15;
    uint32_t operand = (int32_t)(request << 8) >> 20;
    int32_t bound = (int32_t)(request << 20) >> 20;
    if (request >> 28 & FUTEX_OP_OPARG_SHIFT)
        operand = 1U << operand % 32;
    if (change > FUTEX_OP_XOR || comparison > FUTEX_OP_CMP_GE)
        return -ENOSYS;

    uint32_t old = 0;
    int result;
    do {
        uint32_t changed[] = {operand, old + operand, old | operand, old & ~operand, old ^ operand};
        result = user_replace_word(address, &old, changed[change]);
    } while (result == -EAGAIN);
    int32_t was = (int32_t)old;
    bool outcomes[] = {was == bound, was != bound,  (was < bound),
                       was <= bound, (was > bound), was >= bound};
    *compares = outcomes[comparison];
    return result;
}

static long change_and_wake(uintptr_t first, uintptr_t second, bool shared, int first_count,
                            int second_count, uint32_t request)
{
    bool compares;
    long woken = change_word(second, request, &compares);
    if (woken == 0)
        woken = wake(first, shared, first_count, FUTEX_ANY_TAG);
    if (woken < 0 || !compares)
        return woken;
    long more = wake(second, shared, second_count, FUTEX_ANY_TAG);
    return woken + MAX(more, 0);
}

long sys_futex(uintptr_t address, int operation, uint32_t value, uintptr_t timeout,
               uintptr_t address2, uint32_t value3)
{
    int command = operation & FUTEX_CMD_MASK;
    bool shared = !(operation & FUTEX_PRIVATE_FLAG);
    enum time_base clock = operation & FUTEX_CLOCK_REALTIME ? SINCE_1970 : SINCE_BOOT;
    int count = MAX((int)value, 1);
    bool has_pair =
        command == FUTEX_REQUEUE || command == FUTEX_CMP_REQUEUE || command == FUTEX_WAKE_OP;
    if (clock == SINCE_1970 && command != FUTEX_WAIT_BITSET && command != FUTEX_LOCK_PI2)
        return -ENOSYS;
    if (address % sizeof(uint32_t) || (has_pair && address2 % sizeof(uint32_t)))
        return -EINVAL;
    switch (command) {
    case FUTEX_WAIT:
        return wait(address, shared, value, FUTEX_ANY_TAG, timeout, FROM_NOW);
    case FUTEX_WAIT_BITSET:
        return wait(address, shared, value, value3, timeout, clock);
    case FUTEX_WAKE:
        return wake(address, shared, count, FUTEX_ANY_TAG);
    case FUTEX_WAKE_BITSET:
        return value3 ? wake(address, shared, count, value3) : -EINVAL;
    case FUTEX_REQUEUE:
        return requeue(address, address2, shared, (int)value, (int)timeout, NULL);
    case FUTEX_CMP_REQUEUE:
        return requeue(address, address2, shared, (int)value, (int)timeout, &value3);
    case FUTEX_WAKE_OP:
        return change_and_wake(address, address2, shared, count, MAX((int)timeout, 1), value3);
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
