/* From a system call's number to its function. A program puts the number and up to six arguments in
 * registers, and traps. The kernel finds them in the trap frame, and puts the result there too. */
#include "proc/trap.h"
#include "syscall/syscall.h"

#include <asm/unistd.h>

#define BRIEF_MESSAGE_SIZE 8192

#define BATON(NAME, name, ...)                                                                     \
    case BATON_##NAME:                                                                             \
        return sys_##name(__VA_ARGS__)

/* Baton's own calls. Their numbers lie above all of Linux's. */
INLINE long baton_call(long number, long a, long b, long c, long d, long e)
{
    switch (number) {
        BATON(SEMAPHORE_CREATE, semaphore_create, a, b, c);
        BATON(SEMAPHORE_WAIT, semaphore_wait, a, b);
        BATON(SEMAPHORE_SIGNAL, semaphore_signal, a, b);
        BATON(SEMAPHORE_STATUS, semaphore_status, a, b);
        BATON(SEMAPHORE_DESTROY, semaphore_destroy, a);
        BATON(MAILBOX_CREATE, mailbox_create, a, b, c);
        BATON(MAILBOX_CONNECT, mailbox_connect, a);
        BATON(MAILBOX_LEAVE, mailbox_leave, a);
        BATON(MAILBOX_DESTROY, mailbox_destroy, a);
        BATON(MAILBOX_SEND, mailbox_send, a, b, c, d, e);
        BATON(MAILBOX_RECEIVE, mailbox_receive, a, b, c, d, e);
        BATON(MAILBOX_STATUS, mailbox_status, a, b);
        BATON(MESSAGE_SEND, message_send, a, b, c, d);
        BATON(MESSAGE_POST, message_post, a, b, c);
        BATON(MESSAGE_RECEIVE, message_receive, a, b, c, d, e);
        BATON(MESSAGE_ARRIVED, message_arrived, a);
        BATON(YIELD_TO, yield_to, a);
        BATON(GRACE_REGISTER, grace_register, a);
        BATON(THREAD_INFO, thread_info, a, b);
        BATON(SHARED_COUNTER, shared_counter, a, b, c, d);
#if HAS_HOST
        BATON(KERNEL_INFO, kernel_info, a);
        BATON(FAIL_ALLOCATION, fail_allocation, a, b);
#endif
    default:
        return -ENOSYS;
    }
}

/* The part of Linux's interface that the classic problems need. */
INLINE long linux_call(long number, long a, long b, long c, long d, long e, long f)
{
    switch (number) {
        LINUX(read, a, b, c);
        LINUX(write, a, b, c);
        LINUX(close, a);

        LINUX(mmap, a, b, c, d, e, f);
        LINUX(munmap, a, b);
        LINUX(mprotect, a, b, c);
        LINUX(brk, a);

        LINUX(execve, a, b, c);
        LINUX(exit, a);
        LINUX(exit_group, a);
        LINUX(wait4, a, b, c, d);
        LINUX(getpid);
        LINUX(getppid);
        LINUX(gettid);
        LINUX(set_tid_address, a);
        LINUX(prctl, a, b);

        LINUX(sched_yield);
        LINUX(sched_setaffinity, a, b, c);
        LINUX(sched_getaffinity, a, b, c);
        LINUX(futex, a, b, c, d, f);
        LINUX(rseq, a, b, c, d);

        LINUX(clock_gettime, a, b);
        LINUX(clock_nanosleep, a, b, c, d);
    default: /* clone() is among these, because its arguments differ between machines */
        return port_syscall(number, (const long[]){a, b, c, d, e, f});
    }
}

/* These calls do next to nothing outside their spinlocks. They leave interrupts off, because
 * turning them on and off again around each lock would cost more than the call itself. */
INLINE bool is_brief(long number, const struct trap_frame *frame)
{
    if (boot_options.seeded)
        return false; /* a seeded run should be able to preempt at every place */
    switch (number) {
    case __NR_getpid:
    case __NR_getppid:
    case __NR_gettid:
    case __NR_clock_gettime:
    case __NR_sched_yield:
    case __NR_futex:
    case BATON_SEMAPHORE_WAIT:
    case BATON_SEMAPHORE_SIGNAL:
        return true;
    case __NR_mq_timedsend:
    case __NR_mq_timedreceive:
    case BATON_MAILBOX_SEND:
    case BATON_MAILBOX_RECEIVE:
    case BATON_MESSAGE_SEND:
    case BATON_MESSAGE_RECEIVE:
        return (size_t)frame_argument(frame, 2) <= BRIEF_MESSAGE_SIZE;
    default:
        return false;
    }
}

/* Every system call starts here. */
void trap_system_call(struct trap_frame *frame)
{
    if (HAS_POSIX && posix_dispatch_is_used && posix_dispatch_call(frame))
        return;
    long number = frame_syscall_number(frame);
    long a = frame_argument(frame, 0), b = frame_argument(frame, 1), c = frame_argument(frame, 2);
    long d = frame_argument(frame, 3), e = frame_argument(frame, 4), f = frame_argument(frame, 5);

    /* With interrupts on, a long system call can be preempted like any other code. */
    bool brief = is_brief(number, frame);
    if (!brief)
        irq_on();
    long result = number >= BATON_SEMAPHORE_CREATE
                      ? on_signal(baton_call(number, a, b, c, d, e), RESTART_ALWAYS)
                      : linux_call(number, a, b, c, d, e, f);
    /* Without posix/ there are no signals, and an interrupted thread exits before it sees this. */
    bool interrupted = result <= RESTART_ALWAYS && result >= RESTART_UNHANDLED;
    if (HAS_POSIX && (result == -ENOSYS || interrupted))
        posix_finish_call(frame, result);
    else
        frame_set_result(frame, result);
    if (!brief)
        irq_off();
    prepare_return(frame);
}
