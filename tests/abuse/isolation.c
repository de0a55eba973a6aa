/* A program reaches nothing of the kernel's, and nothing of another process's. */
#include "abuse.h"

#include <mqueue.h>
#include <setjmp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <ucontext.h>

#define MARK   0x5a /* what the kernel has handled, and must not hand out */
#define POISON 0x6b /* what the checked kernel fills freed memory with */

static sigjmp_buf recovery;

static void recover(int signal)
{
    siglongjmp(recovery, signal);
}

#define FAULTS(...)                                                                                \
    do {                                                                                           \
        int signal = sigsetjmp(recovery, true);                                                    \
        if (signal == 0)                                                                           \
            __VA_ARGS__;                                                                           \
        CHECK(signal == SIGSEGV || signal == SIGILL);                                              \
    } while (0)

CASE(kernel_memory_cannot_be_touched)
{
    int ends[2];
    OK(pipe(ends));
    EQUAL(write(ends[1], "x", 1), 1);
    handle(SIGSEGV, recover, 0);
    random_start(0);
    for (volatile int i = 0; i < 30; i++) {
        volatile char *volatile address = (char *)kernel_address();
        void *page = (void *)((long)address & -PAGE);
        FAULTS((void)*address);
        FAULTS(*address = 1);
        FAILS(write(ends[1], (void *)address, 1), EFAULT);
        FAILS(write(STDOUT_FILENO, (void *)address, 1), EFAULT);
        FAILS(read(ends[0], (void *)address, 1), EFAULT);
        FAILS(mprotect(page, PAGE, READ_WRITE), ENOMEM);
        FAILS(munmap(page, PAGE), EINVAL);
        FAILS(mmap(page, PAGE, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0), ENOMEM);
    }
    DIES(CHILD(signal(SIGSEGV, SIG_DFL); ((void (*)(void))kernel_address())()), SIGSEGV);
}

static void jump_into_kernel(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info;
    mcontext_t *registers = &((ucontext_t *)context)->uc_mcontext;
#ifdef __x86_64__
    registers->gregs[REG_RIP] = 1L << 47; /* sysret would fault on it, in the kernel */
    registers->gregs[REG_RCX] = 1L << 47;
    registers->gregs[REG_R11] = registers->gregs[REG_EFL];
#else
    registers->__gregs[REG_PC] = kernel_address();
#endif
}

#ifdef __x86_64__
static void ask_for_privilege(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info;
    mcontext_t *registers = &((ucontext_t *)context)->uc_mcontext;
    registers->gregs[REG_CSGSFS] = 0x08;
    registers->gregs[REG_EFL] |= 0x3000; /* the right to use I/O ports and cli */
}

static void try_privileges(void)
{
    handle_with_info(SIGUSR1, ask_for_privilege, 0);
    OK(raise(SIGUSR1));
    FAULTS(__asm__ volatile("cli"));
    FAULTS(__asm__ volatile("inb $0x71, %%al" ::: "rax"));
    FAULTS(__asm__ volatile("int $32"));
    FAULTS(__asm__ volatile("int $2"));
    FAULTS(__asm__ volatile("sysenter"));
    /* The kernel's own GS, and a debug trap that is put off until after the system call. */
    handle(SIGTRAP, count_signal, 0);
    __asm__ volatile("mov %%ss, %%edx; mov %%edx, %%gs; sub $128, %%rsp;"
                     "pushf; pushf; orl $0x100, (%%rsp); mov %0, %%eax; popf;"
                     "mov %%edx, %%ss; syscall; popf; add $128, %%rsp" ::"i"(SYS_getpid)
                     : "rax", "rcx", "rdx", "r11", "memory");
    CHECK(signals_caught > 0);
}
#else
static void try_privileges(void)
{
    FAULTS(__asm__ volatile("csrci sstatus, 2"));
    FAULTS(__asm__ volatile("csrw satp, zero"));
    FAULTS(__asm__ volatile("sret"));
}
#endif

CASE(no_way_leads_to_privilege)
{
    handle_with_info(SIGUSR2, jump_into_kernel, 0);
    DIES(CHILD(raise(SIGUSR2)), SIGSEGV);
    handle(SIGSEGV, recover, 0);
    handle(SIGILL, recover, 0);
    try_privileges();
}

/* The shipped programs are pages of the kernel's own image. */
CASE(the_shell_cannot_be_rewritten)
{
    char first;
    int shell = open("/bin/sh", O_RDONLY);
    FAILS(open("/bin/sh", O_RDWR), ETXTBSY);
    FAILS(open("/bin/sh", O_RDONLY | O_TRUNC), ETXTBSY);
    FAILS(ftruncate(shell, 0), EINVAL);
    char *shared = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, shell, 0);
    FAILS(mprotect(shared, PAGE, READ_WRITE), EACCES);
    FAILS(pread(shell, shared, 1, 1), EFAULT);
    char *private = mmap(NULL, PAGE, READ_WRITE, MAP_PRIVATE, shell, 0);
    EQUAL(pread(shell, private, 1, 1), 1);
    EQUAL(pread(shell, &first, 1, 0), 1);
    EQUAL(first, 0x7f);
}

CASE(another_process_keeps_its_memory_and_its_handles)
{
    char *place = (char *)0x30000000;
    atomic_int *handles = shared_page();
    pid_t owner = CHILD({
        *(char *)mmap(place, PAGE, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) = 1;
        handles[0] = (int)syscall(BATON_SEMAPHORE_CREATE, "mine", 0, 1);
        handles[1] = (int)syscall(BATON_MAILBOX_CREATE, "mine", 1, BATON_PRIVATE);
        AWAIT(handles[2]);
        EQUAL(*place, 1);
    });
    AWAIT(handles[1]);
    handle(SIGSEGV, recover, 0);
    FAULTS(*(volatile char *)place = 2);
    EQUAL(mmap(place, PAGE, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0), place);
    EQUAL((*place)--, 0);
    FAILS(syscall(BATON_SEMAPHORE_SIGNAL, handles[0], 1), EBADF);
    FAILS(syscall(BATON_MAILBOX_DESTROY, handles[1]), EBADF);
    FAILS(syscall(BATON_MAILBOX_CONNECT, "mine"), ENOENT);
    handles[2] = true;
    EXITS(owner, 0);
}

CASE(a_handle_serves_only_its_own_kind_and_time)
{
    char byte;
    int semaphore = (int)syscall(BATON_SEMAPHORE_CREATE, "s", 0, 1);
    int mailbox = (int)syscall(BATON_MAILBOX_CREATE, "m", 1, 0);
    FAILS(syscall(BATON_SEMAPHORE_SIGNAL, mailbox, 1), EBADF);
    FAILS(syscall(BATON_SEMAPHORE_SIGNAL, STDIN_FILENO, 1), EBADF);
    FAILS(syscall(BATON_MAILBOX_SEND, semaphore, "x", 1, 0, 0), EBADF);
    FAILS(mq_send(mailbox, "x", 1, 0), EBADF);
    FAILS(read(semaphore, &byte, 1), EINVAL);
    FAILS(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, mailbox, 0), ENODEV);
    OK(close(semaphore));
    FAILS(syscall(BATON_SEMAPHORE_SIGNAL, semaphore, 1), EBADF);
}

/* Leaves marks on the kernel's stack, in its heap and in its free pages. */
static void leave_marks(void)
{
    static char marks[4 * PAGE];
    memset(marks, MARK, sizeof marks - 1);
    for (long size = 32; size <= BATON_MESSAGE_MAX; size *= 2) {
        OK(syscall(BATON_MESSAGE_POST, gettid(), marks, size));
        EQUAL(syscall(BATON_MESSAGE_RECEIVE, 0, marks, size, 0, BATON_NO_WAIT), size);
    }
    FAILS(rename(marks, marks), ENAMETOOLONG);
    FAILS(syscall(SYS_pselect6, 1024, marks, marks, marks, marks, 0), EINVAL);
    FAILS(syscall(SYS_mq_unlink, marks), ENAMETOOLONG);
    FAILS(syscall(SYS_rt_sigqueueinfo, 0, 0, marks), EPERM);
    FAILS(syscall(BATON_MAILBOX_CONNECT, marks), ENAMETOOLONG);
}

static void check_clean(const void *bytes, size_t size, int line)
{
    for (const uint32_t *half = bytes; size >= 8; half += 2, size -= 8) {
        bool is_marked = half[0] == MARK * 0x01010101U || half[1] == MARK * 0x01010101U;
        bool is_poison = half[0] == POISON * 0x01010101U || half[1] == POISON * 0x01010101U;
        bool is_kernel = half[1] == 0xffff8000 || half[1] == 0xffffffc0 ||
                         (half[1] == UINT32_MAX && half[0] < 0x81000000);
        check_equal(is_marked || is_poison || is_kernel, false, "a stale word", line);
    }
}

static uint64_t answer[64];

#define CLEAN(...)                                                                                 \
    (memset(answer, 0, sizeof answer), leave_marks(), CHECK(syscall(__VA_ARGS__) >= 0),            \
     check_clean(answer, sizeof answer, __LINE__))

CASE(answers_hold_no_stale_bytes)
{
    long mailbox = syscall(BATON_MAILBOX_CREATE, "m", 1, 0);
    long queue = syscall(SYS_mq_open, "q", O_CREAT | O_RDWR, 0600, NULL);
    OK(mq_unlink("/q"));
    CLEAN(SYS_fstat, STDIN_FILENO, answer);
    CLEAN(SYS_newfstatat, AT_FDCWD, "/tmp", answer, 0);
    CLEAN(SYS_getcwd, answer, sizeof answer);
    CLEAN(SYS_readlinkat, AT_FDCWD, "/proc/self/exe", answer, sizeof answer);
    CLEAN(SYS_uname, answer);
    CLEAN(SYS_sysinfo, answer);
    CLEAN(SYS_times, answer);
    CLEAN(SYS_getrusage, 0, answer);
    CLEAN(SYS_getitimer, 0, answer);
    CLEAN(SYS_gettimeofday, answer, answer + 2);
    CLEAN(SYS_prlimit64, 0, 0, NULL, answer);
    CLEAN(SYS_prctl, PR_GET_NAME, answer);
    CLEAN(SYS_sigaltstack, NULL, answer);
    CLEAN(SYS_rt_sigaction, SIGINT, NULL, answer, 8);
    CLEAN(SYS_sched_getaffinity, 0, sizeof answer, answer);
    CLEAN(SYS_mq_getsetattr, queue, NULL, answer);
    CLEAN(SYS_pselect6, 1024, answer, answer + 16, NULL, answer + 32, NULL);
    CLEAN(SYS_read, open("/dev/zero", O_RDONLY), answer, sizeof answer - 3);
    CLEAN(BATON_MAILBOX_STATUS, mailbox, answer);
    CLEAN(BATON_KERNEL_INFO, answer);
    CLEAN(BATON_THREAD_INFO, 0, answer);
    CLEAN(BATON_THREAD_INFO, gettid() - 1, answer);
    block(SIGCHLD);
    pid_t child = CHILD();
    CLEAN(SYS_waitid, P_PID, child, answer, WEXITED | WNOWAIT, answer + 16);
    CLEAN(SYS_wait4, child, answer, 0, answer + 1);
    CLEAN(SYS_rt_sigtimedwait, only(SIGCHLD), answer, NULL, 8);
}

/* The registers are the program's own, and may hold marks. All else in the frame is checked. */
static void inspect_frame(int signal, siginfo_t *info, void *argument)
{
    ucontext_t *context = argument;
    check_clean(info, sizeof *info, __LINE__);
    check_clean(context, offsetof(ucontext_t, uc_mcontext), __LINE__);
#ifdef __x86_64__
    check_clean(context->uc_mcontext.__reserved1, 64, __LINE__);
    check_clean(context->uc_mcontext.fpregs->__glibc_reserved1, 96, __LINE__);
#else
    check_clean((char *)&context->uc_mcontext.__fpregs + 256, 272, __LINE__);
#endif
    count_signal(signal);
}

CASE(frames_and_new_pages_hold_no_stale_bytes)
{
    handle_with_info(SIGUSR1, inspect_frame, 0);
    leave_marks();
    OK(raise(SIGUSR1));
    EQUAL(signals_caught, 1);

    static const char zeroes[16 * PAGE];
    int file = fileno(tmpfile());
    OK(ftruncate(file, sizeof zeroes));
    const int kinds[] = {MAP_PRIVATE | MAP_ANONYMOUS, MAP_SHARED | MAP_ANONYMOUS, MAP_PRIVATE};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        leave_marks();
        char *fresh = mmap(NULL, sizeof zeroes, READ_WRITE, kinds[i], file, 0);
        OK(memcmp(fresh, zeroes, sizeof zeroes));
        memset(fresh, MARK, sizeof zeroes);
        OK(munmap(fresh, sizeof zeroes));
    }
}
