/* From a system call's number to its function. */
#include "host/orders.h"
#include "host/report.h"
#include "proc/handler.h"
#include "proc/process.h"
#include "syscall/calls.h"

#include <asm/unistd.h>

#define LINUX_CALLS        512
#define BRIEF_MESSAGE_SIZE 8192

#define LINUX(name, ...)                                                                           \
    case __NR_##name:                                                                              \
        return sys_##name(__VA_ARGS__)

#define BATON(NAME, name, ...)                                                                     \
    case BATON_##NAME:                                                                             \
        return sys_##name(__VA_ARGS__)

long syscall_missing(long number)
{
    static const char *const names[LINUX_CALLS] = {
#include "syscall_names.h" /* made by the build from <asm/unistd.h> */
    };
    static _Atomic int said[LINUX_CALLS];
    if (number >= 0 && number < LINUX_CALLS && names[number] &&
        !atomic_exchange(&said[number], true))
        report("baton: %s uses the system call %s, which Baton lacks. It fails with ENOSYS.\n",
               thread_current()->process->name, names[number]);
    return -ENOSYS;
}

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
        BATON(KERNEL_INFO, kernel_info, a);
        BATON(SHARED_COUNTER, shared_counter, a, b, c, d);
        BATON(FAIL_ALLOCATION, fail_allocation, a, b);
    default:
        return -ENOSYS;
    }
}

INLINE long linux_call(long number, long a, long b, long c, long d, long e, long f)
{
    switch (number) {
        LINUX(read, a, b, c);
        LINUX(write, a, b, c);
        LINUX(readv, a, b, c);
        LINUX(writev, a, b, c);
        LINUX(pread64, a, b, c, d);
        LINUX(pwrite64, a, b, c, d);
        LINUX(lseek, a, b, c);
        LINUX(ftruncate, a, b);
    case __NR_fdatasync:
        LINUX(fsync, a);
        LINUX(close, a);
        LINUX(dup, a);
        LINUX(dup3, a, b, c);
        LINUX(fcntl, a, b, c);
        LINUX(ioctl, a, b, c);
        LINUX(pipe2, a, b);

        LINUX(openat, a, b, c, d);
        LINUX(fstat, a, b);
        LINUX(newfstatat, a, b, c, d);
        LINUX(faccessat, a, b);
        LINUX(readlinkat, a, b, c, d);
        LINUX(mkdirat, a, b, c);
        LINUX(unlinkat, a, b, c);
        LINUX(linkat, a, b, c, d);
        LINUX(renameat2, a, b, c, d, e);
        LINUX(chdir, a);
        LINUX(getcwd, a, b);
        LINUX(umask, a);

        LINUX(mmap, a, b, c, d, e, f);
        LINUX(munmap, a, b);
        LINUX(mprotect, a, b, c);
        LINUX(madvise, a, b, c);
        LINUX(msync, a, b, c);
        LINUX(mlock, a, b);
        LINUX(brk, a);

        LINUX(execve, a, b, c);
        LINUX(exit, a);
        LINUX(exit_group, a);
        LINUX(wait4, a, b, c, d);
        LINUX(waitid, a, b, c, d, e);
        LINUX(getpid);
        LINUX(getppid);
        LINUX(getpgid, a);
        LINUX(setpgid, a, b);
        LINUX(gettid);
        LINUX(set_tid_address, a);
        LINUX(prctl, a, b);

        LINUX(prlimit64, a, b, c, d);
        LINUX(uname, a);
        LINUX(sysinfo, a);
        LINUX(getrandom, a, b, c);

        LINUX(sched_yield);
        LINUX(sched_setscheduler, a, b, c);
        LINUX(sched_getscheduler, a);
        LINUX(sched_setparam, a, b);
        LINUX(sched_getparam, a, b);
        LINUX(sched_get_priority_min, a);
        LINUX(sched_get_priority_max, a);
        LINUX(sched_rr_get_interval, a, b);
        LINUX(sched_setaffinity, a, b, c);
        LINUX(sched_getaffinity, a, b, c);
        LINUX(getcpu, a, b);

        LINUX(clock_gettime, a, b);
        LINUX(clock_getres, a, b);
        LINUX(clock_nanosleep, a, b, c, d);
        LINUX(nanosleep, a, b);
        LINUX(gettimeofday, a, b);
        LINUX(setitimer, a, b, c);
        LINUX(getitimer, a, b);
        LINUX(getrusage, a, b);
        LINUX(times, a);

        LINUX(rt_sigaction, a, b, c, d);
        LINUX(rt_sigprocmask, a, b, c, d);
        LINUX(rt_sigpending, a, b);
        LINUX(rt_sigsuspend, a, b);
        LINUX(rt_sigtimedwait, a, b, c, d);
        LINUX(rt_sigqueueinfo, a, b, c);
        LINUX(rt_tgsigqueueinfo, a, b, c, d);
        LINUX(sigaltstack, a, b);
        LINUX(kill, a, b);
        LINUX(tkill, a, b);
        LINUX(tgkill, a, b, c);
        LINUX(ppoll, a, b, c, d, e);
        LINUX(pselect6, a, (const uintptr_t[]){b, c, d}, e, f);

        LINUX(futex, a, b, c, d, e, f);
        LINUX(set_robust_list, a, b);
        LINUX(rseq, a, b, c, d);
        LINUX(membarrier, a, b);

        LINUX(mq_open, a, b, c, d);
        LINUX(mq_unlink, a);
        LINUX(mq_timedsend, a, b, c, d, e);
        LINUX(mq_timedreceive, a, b, c, d, e);
        LINUX(mq_notify, a, b);
        LINUX(mq_getsetattr, a, b, c);
        LINUX(socket, a, c);
        LINUX(recvfrom, a, b, c);

    /* Everybody is root, and no page is ever swapped out. */
    case __NR_getuid:
    case __NR_geteuid:
    case __NR_getgid:
    case __NR_getegid:
    case __NR_mlockall:
    case __NR_munlockall:
    case __NR_munlock:
        return 0;

    /* The C library tries these and manages without, so their absence is not worth a word. */
    case __NR_clone3:
    case __NR_mremap:
    case __NR_statx:
    case __NR_faccessat2:
        return -ENOSYS;

    default:
        return port_syscall(number, (const long[]){a, b, c, d, e, f});
    }
}

static bool should_restart(long result)
{
    struct signal_action action;
    if (result == RESTART_ALWAYS || !signal_next_handler(&action))
        return true;
    return result == RESTART_IF_ASKED && (action.flags & SA_RESTART);
}

/* These calls do next to nothing outside their spinlocks. They leave interrupts off, because
 * turning them on and off again around each lock would cost more than the call itself. */
INLINE bool is_brief(long number, const struct trap_frame *frame)
{
    if (orders.seeded)
        return false; /* a seed is there to preempt at every possible place */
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

INLINE void run(long number, struct trap_frame *frame)
{
    long a = frame_argument(frame, 0), b = frame_argument(frame, 1), c = frame_argument(frame, 2);
    long d = frame_argument(frame, 3), e = frame_argument(frame, 4), f = frame_argument(frame, 5);
    if (number == __NR_rt_sigreturn) { /* it sets every register, and so has no result */
        handler_return(frame);
        return;
    }

    long result = number >= BATON_SEMAPHORE_CREATE
                      ? on_signal(baton_call(number, a, b, c, d, e), RESTART_ALWAYS)
                      : linux_call(number, a, b, c, d, e, f);
    if (result > RESTART_ALWAYS || result < RESTART_UNHANDLED)
        frame_set_result(frame, result);
    else if (should_restart(result))
        frame->pc -= SYSCALL_INSTRUCTION_SIZE; /* the registers still hold the request */
    else
        frame_set_result(frame, -EINTR);
}

void syscall_run(struct trap_frame *frame)
{
    long number = frame_syscall_number(frame);
    bool brief = is_brief(number, frame);
    if (!brief)
        irq_on();
    run(number, frame);
    if (!brief)
        irq_off();
}
