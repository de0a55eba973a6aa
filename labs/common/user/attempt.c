/* Plays each situation in a process of its own, on one CPU, and silently. One that fails is played
 * again in the first process, and prints its story. */
#include "lab.h"
#include "situation.h"

#include <baton/check.h>
#include <baton/semaphore.h>
#include <baton/thread.h>
#include <execinfo.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef BATON_CHECK

void play_situations(int count, void (*play)(void))
{
    (void)count, (void)play;
    baton_cannot_check("this case, which is for `baton run --seed 1`");
}

/* No situation is played, but the driver must link. */
bool situation_is_skipping;

unsigned situation_pick(unsigned count)
{
    return baton_choose(count);
}

bool situation_next_move(void)
{
    return false;
}

void narrate(const char *pattern, ...)
{
    (void)pattern;
}

void situation_blame(int thread)
{
    (void)thread;
}

#else

#define PLAYED      77 /* a status that exit(0) in the code under test does not give */
#define CALLS_MAX   32
#define PRINTING_NS 100000000

static bool is_silent;
static baton_semaphore has_printed;

void narrate(const char *pattern, ...)
{
    if (is_silent || situation_is_skipping)
        return;
    va_list arguments;
    va_start(arguments, pattern);
    printf("  ");
    vprintf(pattern, arguments);
    printf("\n");
    va_end(arguments);
    fflush(stdout);
}

static void print_calls(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info, (void)context;
    void *calls[CALLS_MAX];
    int count = backtrace(calls, CALLS_MAX);
#ifdef __riscv
    /* If syscall() has no unwind table, start from its caller. This handler never returns. */
    unsigned long *registers = ((ucontext_t *)context)->uc_mcontext.__gregs;
    if ((unsigned long)calls[count - 1] == registers[REG_PC]) {
        registers[REG_PC] = registers[REG_RA];
        count = backtrace(calls, CALLS_MAX);
    }
#endif
    printf("At address"); /* the grader turns these into the student's line */
    for (int i = 0; i < count; i++)
        printf(" %p", calls[i]);
    printf("\n");
    fflush(stdout);
    for (baton_signal(has_printed);;)
        pause();
}

void situation_blame(int thread)
{
    if (is_silent)
        return;
    baton_set_priority(98);
    has_printed = baton_binary_semaphore(0, "the driver");
    sigaction(SIGUSR2, &(struct sigaction){.sa_sigaction = print_calls, .sa_flags = SA_SIGINFO},
              NULL);
    sched_setparam(thread, &(struct sched_param){97});
    syscall(SYS_tgkill, getpid(), thread, SIGUSR2);
    baton_wait_until(has_printed, baton_now() + PRINTING_NS);
}

enum attempt situation_attempt(void (*play)(void), bool is_last)
{
    fflush(stdout);
    pid_t child = is_last ? 0 : fork(); /* gdb's breakpoints stop only in this process */
    if (child == 0) {
        is_silent = !is_last;
        if (is_silent)
            dup2(dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO), STDERR_FILENO);
        baton_pin_to_cpu(0);
        play();
        if (is_last)
            return ATTEMPT_PASSED;
        _exit(PLAYED);
    }
    int status = 0;
    lab_expect(waitpid(child, &status, 0) == child, "the driver could not start a process");
    if (WIFEXITED(status) && WEXITSTATUS(status) == PLAYED)
        return ATTEMPT_PASSED;
    return WIFEXITED(status) && WEXITSTATUS(status) == 1 ? ATTEMPT_FAILED : ATTEMPT_CRASHED;
}

void situation_print(const char *text)
{
    fputs(text, stdout);
}

unsigned long situation_clock(void)
{
    return baton_now();
}

#endif
