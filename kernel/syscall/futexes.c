/* The two calls that locks in user mode are built on: futex and rseq. */
#include "sync/futex.h"
#include "syscall/syscall.h"

#include <linux/futex.h>
#include <linux/rseq.h>

INLINE long wait(uintptr_t address, bool shared, uint32_t expected, uint32_t tag, uintptr_t timeout,
                 enum time_base base)
{
    if (!timeout)
        return on_signal(futex_wait(address, shared, expected, tag, FOREVER), RESTART_IF_ASKED);
    uint64_t deadline;
    int error = deadline_read(&deadline, timeout, base);
    if (error)
        return error;
    return on_signal(futex_wait(address, shared, expected, tag, deadline), RESTART_UNHANDLED);
}

/* Waiting and waking each come in a plain form, and in a form with a tag, which Linux calls a
 * bitset. The plain wait takes a duration, and the other a point in time. */
long sys_futex(uintptr_t address, int operation, uint32_t value, uintptr_t timeout, uintptr_t other,
               uint32_t tag)
{
    int command = operation & FUTEX_CMD_MASK;
    bool shared = !(operation & FUTEX_PRIVATE_FLAG);
    bool realtime = operation & FUTEX_CLOCK_REALTIME;
    if (realtime && command != FUTEX_WAIT_BITSET && command != FUTEX_LOCK_PI2)
        return -ENOSYS;
    if (address % sizeof(uint32_t))
        return -EINVAL;
    switch (command) {
    case FUTEX_WAIT:
        return wait(address, shared, value, FUTEX_ANY_TAG, timeout, FROM_NOW);
    case FUTEX_WAKE:
        return futex_wake(address, shared, (int)value, FUTEX_ANY_TAG);
    case FUTEX_WAIT_BITSET:
        if (tag == 0)
            return -EINVAL;
        return wait(address, shared, value, tag, timeout, realtime ? SINCE_1970 : SINCE_BOOT);
    case FUTEX_WAKE_BITSET:
        return tag == 0 ? -EINVAL : futex_wake(address, shared, (int)value, tag);
    }
    IF_POSIX(return posix_futex(command, shared, realtime, address, value, timeout, other, tag));
    return -ENOSYS;
}

/* The C library calls this once for each thread, to register the thread's area. */
long sys_rseq(uintptr_t area, uint32_t size, int flags, uint32_t signature)
{
    if (flags == RSEQ_FLAG_UNREGISTER)
        return rseq_unregister(area, size, signature);
    return flags ? -EINVAL : rseq_register(area, size, signature);
}
