/* The system calls that the core does not have, and what happens to a call that a signal ended. */
#include "posix/calls.h"
#include "posix/signal/handler.h"
#include "posix/signal/resume.h"
#include "serial/report.h"

#include <asm/unistd.h>
#include <linux/prctl.h>

#define LINUX_CALLS 512

long syscall_missing(long number)
{
    static const char *const names[LINUX_CALLS] = {
#include "syscall_names.h" /* made by the build from <asm/unistd.h> */
    };
    static _Atomic int said[LINUX_CALLS];
    if (number < 0 || number >= LINUX_CALLS || !names[number] ||
        atomic_exchange(&said[number], true))
        return -ENOSYS;
    irq_state irq = spin_lock(&report_lock);
    report("baton: %s uses ", thread_current()->process->name);
    if (HAS_HOST && boot_options.link)
        host_report_call(names[number]);
    else
        report("the system call %s", names[number]);
    report(", which Baton lacks. It fails with ENOSYS.\n");
    spin_unlock(&report_lock, irq);
    return -ENOSYS;
}

static long posix_call(long number, long a, long b, long c, long d, long e, long f)
{
    switch (number) {
        LINUX(readv, a, b, c);
        LINUX(writev, a, b, c);
        LINUX(pread64, a, b, c, d);
        LINUX(pwrite64, a, b, c, d);
        LINUX(lseek, a, b, c);
        LINUX(ftruncate, a, b);
    case __NR_fdatasync:
        LINUX(fsync, a);
        LINUX(dup, a);
        LINUX(dup3, a, b, c);
        LINUX(fcntl, a, b, c);
        LINUX(ioctl, a, b, c);
        LINUX(pipe2, a, b);
        LINUX(memfd_create, a, b);
        LINUX(getdents64, a, b, c);

        LINUX(openat, a, b, c, d);
        LINUX(fstat, a, b);
        LINUX(newfstatat, a, b, c, d);
        LINUX(faccessat, a, b);
        LINUX(readlinkat, a, b, c, d);
        LINUX(mkdirat, a, b, c);
        LINUX(mknodat, a, b, c);
        LINUX(unlinkat, a, b, c);
        LINUX(linkat, a, b, c, d);
        LINUX(renameat2, a, b, c, d, e);
        LINUX(chdir, a);
        LINUX(fchdir, a);
        LINUX(getcwd, a, b);
        LINUX(umask, a);

        LINUX(madvise, a, b, c);
        LINUX(msync, a, b, c);
        LINUX(mlock, a, b);

    case __NR_wait4:
        return other_wait4(a, b, c, d);
    case __NR_prctl:
        return a == PR_SET_SYSCALL_USER_DISPATCH ? dispatch_set(b, c, d, e) : other_prctl(a, b);
        LINUX(waitid, a, b, c, d, e);
        LINUX(getpgid, a);
        LINUX(setpgid, a, b);

        LINUX(prlimit64, a, b, c, d);
        LINUX(uname, a);
        LINUX(sysinfo, a);
        LINUX(getrandom, a, b, c);

        LINUX(sched_setscheduler, a, b, c);
        LINUX(sched_getscheduler, a);
        LINUX(sched_setparam, a, b);
        LINUX(sched_getparam, a, b);
        LINUX(sched_get_priority_min, a);
        LINUX(sched_get_priority_max, a);
        LINUX(sched_rr_get_interval, a, b);
        LINUX(getcpu, a, b);

    case __NR_clock_gettime:
        return other_clock_gettime(a, b);
        LINUX(clock_getres, a, b);
        LINUX(nanosleep, a, b);
        LINUX(gettimeofday, a, b);
        LINUX(setitimer, a, b, c);
        LINUX(getitimer, a, b);
        LINUX(timer_create, a, b, c);
        LINUX(timer_settime, a, b, c, d);
        LINUX(timer_gettime, a, b);
        LINUX(timer_getoverrun, a);
        LINUX(timer_delete, a);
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

    case __NR_futex:
        return other_futex(a, b, c, d, e, f);
        LINUX(set_robust_list, a, b);
        LINUX(membarrier, a, b);

        LINUX(mq_open, a, b, c, d);
        LINUX(mq_unlink, a);
        LINUX(mq_timedsend, a, b, c, d, e);
        LINUX(mq_timedreceive, a, b, c, d, e);
        LINUX(mq_notify, a, b);
        LINUX(mq_getsetattr, a, b, c);
        LINUX(socket, a, c);
        LINUX(recvfrom, a, b, c);

        LINUX(semget, a, b, c);
        LINUX(semop, a, b, c);
        LINUX(semtimedop, a, b, c, d);
        LINUX(semctl, a, b, c, d);
        LINUX(shmget, a, b, c);
        LINUX(shmat, a, b, c);
        LINUX(shmdt, a);
        LINUX(shmctl, a, b, c);
        LINUX(msgget, a, b);
        LINUX(msgsnd, a, b, c, d);
        LINUX(msgrcv, a, b, c, d, e);
        LINUX(msgctl, a, b, c);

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
        return port_posix_call(number, (const long[]){a, b, c, d, e, f});
    }
}

void posix_finish_call(struct trap_frame *frame, long result)
{
    long number = frame_syscall_number(frame);
    if (number == __NR_rt_sigreturn) { /* it sets every register, and so has no result */
        handler_return(frame);
        return;
    }
    if (result == -ENOSYS && resume_call(frame))
        return;
    if (result == -ENOSYS)
        result = posix_call(number, frame_argument(frame, 0), frame_argument(frame, 1),
                            frame_argument(frame, 2), frame_argument(frame, 3),
                            frame_argument(frame, 4), frame_argument(frame, 5));
    if (result > RESTART_ALWAYS || result < RESTART_UNHANDLED) {
        frame_set_result(frame, result);
    } else {
        resume_note_place(frame);
        handler_deliver(frame, result);
    }
}
