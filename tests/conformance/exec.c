/* Starting another program. The program is this one, with a role in its environment. */
#include "harness.h"

#include <spawn.h>
#include <sys/auxv.h>
#include <sys/shm.h>

#define SELF "/proc/self/exe"

static char *const arguments[] = {"name", "", "two words", NULL};

static void check_what_survived(void)
{
    struct sigaction action;
    EQUAL(fcntl(40, F_GETFD), 0);
    FAILS(fcntl(41, F_GETFD), EBADF);
    OK(sigaction(SIGUSR1, NULL, &action));
    EQUAL(action.sa_handler, SIG_DFL);
    OK(sigaction(SIGUSR2, NULL, &action));
    EQUAL(action.sa_handler, SIG_IGN);
    CHECK(is_blocked(SIGTERM) && is_pending(SIGTERM));
    CHECK(alarm(0) > 0);
}

static void check_segment_was_detached(int segment)
{
    struct shmid_ds status;
    OK(shmctl(segment, IPC_STAT, &status));
    CHECK(status.shm_nattch == 1 && status.shm_lpid == getpid() && status.shm_dtime != 0);
}

__attribute__((constructor)) static void play_role(int argc, char **argv)
{
    const char *role = getenv("CONFORMANCE_ROLE");
    if (!role)
        return;
    EQUAL(argc, 3);
    for (int i = 0; i < 3; i++)
        SAME_TEXT(argv[i], arguments[i]);
    EQUAL(gettid(), getpid());
    EQUAL(getauxval(AT_PAGESZ), PAGE);
    if (strcmp(role, "heir") == 0)
        check_what_survived();
    if (strcmp(role, "detached") == 0)
        check_segment_was_detached(atoi(getenv("SEGMENT")));
    _exit(42);
}

static char *const plain[] = {"CONFORMANCE_ROLE=plain", NULL};

static void *exec_self(void *environment)
{
    OK(execve(SELF, arguments, environment));
    return NULL;
}

CASE(arguments_and_environment_arrive)
{
    EXITS(CHILD(exec_self((void *)plain)), 42);
}

static void bequeath(void)
{
    EQUAL(dup3(STDOUT_FILENO, 40, 0), 40);
    EQUAL(dup3(STDOUT_FILENO, 41, O_CLOEXEC), 41);
    handle(SIGUSR1, count_signal, 0);
    handle(SIGUSR2, SIG_IGN, 0);
    block(SIGTERM);
    OK(raise(SIGTERM));
    alarm(3600);
    exec_self((char *[]){"CONFORMANCE_ROLE=heir", NULL});
}

CASE(descriptors_masks_and_alarms_survive)
{
    EXITS(CHILD(bequeath()), 42);
}

CASE(a_segment_is_detached)
{
    int segment = shmget(IPC_PRIVATE, PAGE, 0600);
    require_of_host(segment >= 0);
    CHECK(shmat(segment, NULL, 0) != (void *)-1);
    OK(shmctl(segment, IPC_RMID, NULL));
    char setting[32];
    snprintf(setting, sizeof setting, "SEGMENT=%d", segment);
    EXITS(CHILD(exec_self((char *[]){"CONFORMANCE_ROLE=detached", setting, NULL})), 42);
}

static void *pause_forever(void *unused)
{
    for (;;)
        pause();
    return unused;
}

CASE(exec_ends_the_other_threads)
{
    EXITS(CHILD(start(pause_forever, NULL); exec_self((void *)plain)), 42);
    EXITS(CHILD(start(exec_self, (void *)plain); pause_forever(NULL)), 42);
}

CASE(a_failed_exec_returns)
{
    const char *path = unique_name("/tmp/");
    FAILS(execve(path, arguments, plain), ENOENT);
    FAILS(execve("/tmp", arguments, plain), EACCES);
    FAILS(execve(BAD_ADDRESS, arguments, plain), EFAULT);
    FAILS(execve(SELF, BAD_ADDRESS, plain), EFAULT);
    int fd = creat(path, 0700);
    EQUAL(write(fd, "not a program", 13), 13);
    OK(close(fd));
    FAILS(execve(path, arguments, plain), ENOEXEC);
    OK(unlink(path));
    static char huge[200 * 1000];
    memset(huge, 'a', sizeof huge - 1);
    FAILS(execve(SELF, (char *[]){huge, NULL}, plain), E2BIG);
}

CASE(posix_spawn_starts_a_program_or_says_why_not)
{
    pid_t child;
    OK(posix_spawn(&child, SELF, NULL, NULL, arguments, plain));
    EXITS(child, 42);
    EQUAL(posix_spawn(&child, "/no/such/program", NULL, NULL, arguments, plain), ENOENT);
}

/* NOLINTBEGIN(clang-analyzer-unix.Vfork): what Linux lets the child do is the point */
CASE(vfork_lends_its_memory_until_the_child_ends)
{
    static volatile int written;
    pid_t child = vfork();
    if (child == 0) {
        written = 1;
        _exit(3);
    }
    EQUAL(written, 1);
    EXITS(child, 3);
}

static void vfork_a_sleeper(atomic_int *sleeper)
{
    if (vfork() == 0) {
        *sleeper = getpid();
        pause();
        _exit(0);
    }
}
/* NOLINTEND(clang-analyzer-unix.Vfork) */

CASE(a_parent_in_vfork_can_be_killed)
{
    atomic_int *sleeper = shared_page();
    pid_t parent = CHILD(vfork_a_sleeper(sleeper));
    AWAIT(*sleeper);
    OK(kill(parent, SIGKILL));
    DIES(parent, SIGKILL);
    OK(kill(*sleeper, SIGKILL));
}

CASE(system_and_popen_run_the_shell)
{
    char line[16];
    EQUAL(system("exit 3"), W_EXITCODE(3, 0));
    FILE *output = popen("echo hello", "r");
    SAME_TEXT(fgets(line, sizeof line, output), "hello\n");
    OK(pclose(output));
}
