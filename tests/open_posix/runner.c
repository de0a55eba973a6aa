/* Runs the Open POSIX tests that run.py has linked in, one after the other, and prints a line
 * "@NAME STATUS" after each. Usage: runner [PREFIX...]. Called by a test's name, it is that test.
 */
#include <baton/abi.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SECONDS_EACH 60

extern const struct test {
    const char *name;
    int (*main)(int, char **);
} tests[]; /* the last is {0} */

static void set_priority(int priority)
{
    sched_setscheduler(0, priority ? SCHED_FIFO : SCHED_OTHER, &(struct sched_param){priority});
}

static void run(const struct test *test)
{
    sigset_t ended;
    sigemptyset(&ended);
    sigaddset(&ended, SIGCHLD);
    sigprocmask(SIG_BLOCK, &ended, NULL);
    pid_t child = fork();
    if (child == 0) {
        set_priority(0);
        setpgid(0, 0);
        sigprocmask(SIG_UNBLOCK, &ended, NULL);
        execl("/proc/self/exe", test->name, NULL);
        _exit(127);
    }
    int status = 0;
    bool in_time = true;
    while (in_time && waitpid(child, &status, WNOHANG) == 0)
        in_time = sigtimedwait(&ended, NULL, &(struct timespec){SECONDS_EACH, 0}) > 0;
    kill(-child, SIGKILL);
    waitpid(child, NULL, 0);
    dprintf(STDOUT_FILENO, "\n@%s %d\n", test->name, in_time ? status : -1);
}

static bool is_chosen(const char *name, char **prefixes)
{
    for (char **prefix = prefixes; *prefix; prefix++)
        if (strncmp(name, *prefix, strlen(*prefix)) == 0)
            return true;
    return !*prefixes;
}

int main(int argc, char **argv)
{
    /* Some of the tests set the clock, which is no thing to do to one's own computer. */
    if (syscall(BATON_KERNEL_INFO, &(struct baton_kernel_info){0}) != 0) {
        fputs("this program runs only on Baton\n", stderr);
        return 2;
    }
    for (const struct test *test = tests; test->name; test++)
        if (strcmp(argv[0], test->name) == 0)
            return test->main(argc, argv);
    set_priority(sched_get_priority_max(SCHED_FIFO));
    for (const struct test *test = tests; test->name; test++)
        if (is_chosen(test->name, argv + 1))
            run(test);
    return 0;
}
