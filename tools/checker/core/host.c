/* On Linux there are two filters. The first is installed before any other code runs, and allows
 * only calls that cannot reach a file, a socket or another process. It also holds for a program
 * that jumps to the runtime's own instruction. The second makes the program's calls trap. */
#include "core/host.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#define FIELD(name)       offsetof(struct seccomp_data, name)
#define LOAD(offset)      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset)
#define RETURN(action)    BPF_STMT(BPF_RET | BPF_K, action)
#define SKIP_IF(value, n) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, n, 0)
#define ONLY_IF(value, n) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, n) /* else skips n */
#define ALLOW(number)     ONLY_IF(number, 1), RETURN(SECCOMP_RET_ALLOW)
#define REFUSE            RETURN(SECCOMP_RET_ERRNO | ENOSYS)

/* Allows the call if the test holds for one of its arguments. */
#define ALLOW_IF(number, index, test, value)                                                       \
    ONLY_IF(number, 4), LOAD(FIELD(args[index])), BPF_JUMP(BPF_JMP | (test) | BPF_K, value, 0, 1), \
        RETURN(SECCOMP_RET_ALLOW), REFUSE

extern const char checker_host_return[]; /* just after the runtime's system-call instruction */

static bool is_on_linux;
static long given_files;

static const struct sock_filter harmless_calls[] = {
    LOAD(FIELD(arch)),
    SKIP_IF(MACHINE_AUDIT_ARCH, 1),
    REFUSE,
    LOAD(FIELD(nr)),
    ALLOW(SYS_rt_sigreturn),
    ALLOW(SYS_clock_gettime),
    ALLOW(SYS_read),
    ALLOW_IF(SYS_write, 0, BPF_JEQ, 1),
    ALLOW_IF(SYS_mmap, 3, BPF_JSET, MAP_ANONYMOUS),
    ALLOW(SYS_mprotect),
    ALLOW(SYS_brk),
    ALLOW(MACHINE_THREAD_POINTER_CALL),
    ALLOW(SYS_set_tid_address),
    ALLOW(SYS_futex),
    ALLOW(SYS_uname),
    ALLOW(SYS_rt_sigaction),
    ALLOW(SYS_rt_sigprocmask),
    ALLOW(SYS_sigaltstack),
    ALLOW(SYS_seccomp),
    ALLOW(SYS_exit_group),
    REFUSE,
};

void host_exit(int status)
{
    host_call(SYS_exit_group, status);
    __builtin_unreachable();
}

/* The `baton` command answers this record by running the search on Baton. */
static void insist(long result)
{
    static const char record[] = "\n{\"record\":\"unconfined\"}\n";
    if (result == 0)
        return;
    host_call(SYS_write, 1, record, sizeof(record) - 1); /* the C library may not be ready */
    host_exit(125);
}

/* Without the flag, an older Linux would also turn off some of the CPU's speculation. */
static void install(const struct sock_filter *filter, unsigned short length)
{
    struct sock_fprog program = {length, (struct sock_filter *)filter};
    insist(
        host_call(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &program));
}

/* The program's entry point calls this, before the C library can be used. The stack holds argc and
 * argv, and argv[1] is "linux" or "baton". */
void checker_confine(const char *const *stack)
{
    if ((uintptr_t)stack[0] < 2)
        return;
    given_files = host_call(SYS_openat, AT_FDCWD, "given-files", O_RDONLY);
    is_on_linux = stack[2][0] != 'b';
    if (!is_on_linux)
        return;
    host_call(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL); /* the search never outlives the command */
    insist(host_call(SYS_prctl, PR_SET_NO_NEW_PRIVS, 1));
    install(harmless_calls, COUNT_OF(harmless_calls));
}

long host_read_given(void *buffer, size_t size)
{
    return host_call(SYS_read, given_files, buffer, size);
}

void host_trap_calls(void)
{
    uintptr_t own = (uintptr_t)checker_host_return;
    const struct sock_filter filter[] = {
        LOAD(FIELD(nr)),
        ALLOW(SYS_rt_sigreturn),
        LOAD(FIELD(instruction_pointer) + sizeof(uint32_t)),
        ONLY_IF(own >> 32, 3),
        LOAD(FIELD(instruction_pointer)),
        ALLOW((uint32_t)own),
        RETURN(SECCOMP_RET_TRAP),
    };
    if (is_on_linux)
        install(filter, COUNT_OF(filter));
    else
        insist(host_call(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, own, 1));
}

void host_allow_calls(void)
{
    host_call(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF);
}
