/* Which thread takes a signal, waiting for signals, and what they do to a blocked call. */
#include "harness.h"

#include <semaphore.h>
#include <sys/time.h>

static _Thread_local volatile bool caught_here;
static sem_t semaphore;

static void note_thread(int signal)
{
    (void)signal;
    caught_here = true;
}

static void *pause_for_signal(void *unused)
{
    unblock(SIGUSR1);
    FAILS(pause(), EINTR);
    CHECK(caught_here);
    return unused;
}

CASE(pthread_kill_picks_the_thread)
{
    handle(SIGUSR1, note_thread, SA_RESTART);
    pthread_t thread = start_until_blocked(pause_for_signal, NULL);
    OK(pthread_kill(thread, 0));
    EQUAL(pthread_kill(thread, 999), EINVAL);
    OK(pthread_kill(thread, SIGUSR1));
    finish(thread);
    CHECK(!caught_here);
}

CASE(kill_finds_a_thread_that_does_not_block_it)
{
    handle(SIGUSR1, note_thread, 0);
    block(SIGUSR1);
    pthread_t thread = start_until_blocked(pause_for_signal, NULL);
    OK(kill(getpid(), SIGUSR1));
    finish(thread);
}

static void *unblock_and_look(void *unused)
{
    (void)unused;
    CHECK(is_blocked(SIGUSR1));
    unblock(SIGUSR1);
    return (void *)(long)caught_here;
}

CASE(pending_belongs_to_the_thread_or_the_process)
{
    handle(SIGUSR1, note_thread, 0);
    block(SIGUSR1);
    OK(raise(SIGUSR1));
    EQUAL(finish(start(unblock_and_look, NULL)), false);
    OK(kill(getpid(), SIGUSR1));
    EQUAL(finish(start(unblock_and_look, NULL)), true);
    CHECK(is_pending(SIGUSR1));
}

static void *spin_until_caught(void *unused)
{
    while (!caught_here)
        signals_caught = 1;
    return unused;
}

CASE(a_signal_reaches_a_running_thread)
{
    handle(SIGUSR1, note_thread, 0);
    pthread_t thread = start(spin_until_caught, NULL);
    AWAIT(signals_caught);
    OK(pthread_kill(thread, SIGUSR1));
    finish(thread);
}

CASE(sigsuspend_swaps_the_mask_atomically)
{
    handle(SIGUSR1, count_signal, SA_RESTART);
    block(SIGUSR1);
    OK(raise(SIGUSR1));
    FAILS(sigsuspend(only(SIGUSR2)), EINTR);
    pid_t child = CHILD(await_blocked(getppid()); kill(getppid(), SIGUSR1));
    FAILS(sigsuspend(only(SIGUSR2)), EINTR); /* an ignored SIGCHLD does not end it */
    EQUAL(signals_caught, 2);
    CHECK(is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));
    EXITS(child, 0);
}

static void *wait_for_sigterm(void *unused)
{
    int number;
    OK(sigwait(only(SIGTERM), &number));
    EQUAL(number, SIGTERM);
    CHECK(is_blocked(SIGTERM) && !is_pending(SIGTERM));
    return unused;
}

CASE(sigwait_takes_a_signal_without_its_action)
{
    block(SIGTERM);
    pthread_t thread = start_until_blocked(wait_for_sigterm, NULL);
    OK(kill(getpid(), SIGTERM));
    finish(thread);
    thread = start_until_blocked(wait_for_sigterm, NULL);
    OK(pthread_kill(thread, SIGTERM)); /* NOLINT(bugprone-bad-signal-to-kill-thread): it waits */
    finish(thread);
}

CASE(sigtimedwait_polls_times_out_and_is_interrupted)
{
    block(SIGUSR1);
    FAILS(sigtimedwait(only(SIGUSR1), NULL, &(struct timespec){0, 0}), EAGAIN);
    long began = now(CLOCK_MONOTONIC);
    FAILS(sigtimedwait(only(SIGUSR1), NULL, &(struct timespec){0, MILLISECOND}), EAGAIN);
    CHECK(now(CLOCK_MONOTONIC) - began >= MILLISECOND);
    FAILS(sigtimedwait(only(SIGUSR1), NULL, &malformed_time), EINVAL);
    FAILS(sigtimedwait(BAD_ADDRESS, NULL, NULL), EFAULT);
    keep_interrupting(count_signal, SA_RESTART);
    FAILS(sigwaitinfo(only(SIGUSR1), NULL), EINTR);
}

CASE(real_time_signals_queue_lowest_number_first)
{
    sigset_t all;
    siginfo_t info;
    sigfillset(&all);
    OK(sigprocmask(SIG_BLOCK, &all, NULL));
    OK(sigqueue(getpid(), SIGRTMIN + 1, (union sigval){3}));
    OK(sigqueue(getpid(), SIGRTMIN, (union sigval){1}));
    OK(sigqueue(getpid(), SIGRTMIN, (union sigval){2}));
    OK(pthread_sigqueue(pthread_self(), SIGUSR1, (union sigval){0}));
    for (int value = 0; value <= 3; value++) {
        CHECK(sigwaitinfo(&all, &info) > 0);
        EQUAL(info.si_value.sival_int, value);
    }
    CHECK(!is_pending(SIGRTMIN));
}

static void post_on_third_signal(int signal)
{
    (void)signal;
    if (++signals_caught == 3)
        sem_post(&semaphore);
}

CASE(only_an_untimed_semaphore_wait_restarts)
{
    OK(sem_init(&semaphore, 0, 0));
    keep_interrupting(post_on_third_signal, SA_RESTART);
    OK(sem_wait(&semaphore));
    FAILS(sem_timedwait(&semaphore, after(CLOCK_REALTIME, AN_HOUR)), EINTR);
    keep_interrupting(count_signal, 0);
    FAILS(sem_wait(&semaphore), EINTR);
}

CASE(ignored_and_blocked_signals_interrupt_nothing)
{
    keep_interrupting(SIG_IGN, 0);
    OK(usleep(6000));
    block(SIGALRM);
    keep_interrupting(count_signal, 0);
    OK(usleep(6000));
    AWAIT(is_pending(SIGALRM));
}

CASE(alarm_returns_what_was_left_and_is_not_inherited)
{
    EQUAL(alarm(7200), 0);
    EXITS(CHILD(EQUAL(alarm(0), 0)), 0);
    unsigned left = alarm(0);
    CHECK(left > 3600 && left <= 7200);
    EQUAL(alarm(0), 0);
    DIES(CHILD(ualarm(1000, 0); pause()), SIGALRM);
}

CASE(an_interval_timer_repeats_until_cleared)
{
    struct itimerval timer;
    long began = now(CLOCK_MONOTONIC);
    keep_interrupting(count_signal, 0);
    while (signals_caught < 3)
        pause();
    CHECK(now(CLOCK_MONOTONIC) - began >= 6 * MILLISECOND);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){0}, &timer));
    EQUAL(timer.it_interval.tv_usec, 2000);
    OK(getitimer(ITIMER_REAL, &timer));
    CHECK(!timerisset(&timer.it_value));
    FAILS(getitimer(99, &timer), EINVAL);
    FAILS(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 1000000}}, NULL), EINVAL);
    FAILS(setitimer(ITIMER_REAL, BAD_ADDRESS, NULL), EFAULT);
}
