/* timer_create() and its relatives. */
#include "harness.h"

static timer_t make(clockid_t clock, int signal, int value)
{
    timer_t timer;
    struct sigevent event = {.sigev_notify = signal ? SIGEV_SIGNAL : SIGEV_NONE,
                             .sigev_signo = signal,
                             .sigev_value.sival_int = value};
    OK(timer_create(clock, &event, &timer));
    return timer;
}

static void arm(timer_t timer, long delay, long interval)
{
    struct itimerspec value = {{0, interval}, {delay / SECOND, delay % SECOND}};
    OK(timer_settime(timer, 0, &value, NULL));
}

static long time_left(timer_t timer)
{
    struct itimerspec value;
    OK(timer_gettime(timer, &value));
    return nanoseconds(value.it_value);
}

CASE(each_timer_sends_its_own_signal)
{
    block(SIGRTMIN);
    long begun = now(CLOCK_MONOTONIC);
    arm(make(CLOCK_MONOTONIC, SIGRTMIN, 1), 2 * MILLISECOND, 0);
    struct itimerspec at = {.it_value = *after(CLOCK_REALTIME, 2 * MILLISECOND)};
    OK(timer_settime(make(CLOCK_REALTIME, SIGRTMIN, 2), TIMER_ABSTIME, &at, NULL));
    int sum = 0;
    for (int i = 0; i < 2; i++) {
        siginfo_t info;
        EQUAL(sigwaitinfo(only(SIGRTMIN), &info), SIGRTMIN);
        CHECK(info.si_code == SI_TIMER && now(CLOCK_MONOTONIC) - begun >= 2 * MILLISECOND);
        sum += info.si_value.sival_int;
    }
    EQUAL(sum, 3);
}

CASE(a_timer_can_be_read_stopped_and_deleted)
{
    timer_t timer = make(CLOCK_MONOTONIC, 0, 0);
    EQUAL(time_left(timer), 0);
    arm(timer, AN_HOUR, 0);
    CHECK(time_left(timer) > AN_HOUR / 2 && time_left(timer) <= AN_HOUR);
    EXITS(CHILD(FAILS(timer_getoverrun(timer), EINVAL)), 0);
    FAILS(timer_settime(timer, 0, &(struct itimerspec){.it_value = malformed_time}, NULL), EINVAL);
    arm(timer, 1, 0);
    AWAIT(time_left(timer) == 0);
    OK(timer_delete(timer));
    FAILS(timer_delete(timer), EINVAL);
    FAILS(timer_create(99, NULL, &timer), EINVAL);
    FAILS(timer_create(CLOCK_REALTIME, &(struct sigevent){.sigev_signo = 65}, &timer), EINVAL);

    block(SIGALRM);
    OK(timer_create(CLOCK_REALTIME, NULL, &timer));
    arm(timer, 1, 0);
    EQUAL(sigwaitinfo(only(SIGALRM), NULL), SIGALRM);
}

CASE(expiries_of_a_pending_timer_are_overruns)
{
    block(SIGRTMIN);
    timer_t timer = make(CLOCK_MONOTONIC, SIGRTMIN, 0);
    arm(timer, 1, MILLISECOND);
    AWAIT(is_pending(SIGRTMIN));
    timer_t later = make(CLOCK_MONOTONIC, 0, 0);
    arm(later, 20 * MILLISECOND, 0);
    AWAIT(time_left(later) == 0);
    siginfo_t info;
    EQUAL(sigwaitinfo(only(SIGRTMIN), &info), SIGRTMIN);
    CHECK(info.si_overrun >= 10);
    EQUAL(timer_getoverrun(timer), info.si_overrun);
}

static void count_call(union sigval value)
{
    signals_caught += value.sival_int;
}

CASE(a_timer_can_call_a_function_in_a_thread)
{
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD,
                             .sigev_notify_function = count_call,
                             .sigev_value.sival_int = 1};
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    arm(timer, MILLISECOND, 5 * MILLISECOND);
    AWAIT(signals_caught >= 3);
}

CASE(the_system_call_takes_a_request_for_a_thread_as_one_for_a_signal)
{
    block(SIGUSR1);
    int timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_signo = SIGUSR1};
    OK(syscall(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer));
    OK(syscall(SYS_timer_settime, timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL));
    EQUAL(sigwaitinfo(only(SIGUSR1), NULL), SIGUSR1);
}

CASE(a_timer_can_count_cpu_time)
{
    handle(SIGUSR1, count_signal, 0);
    const clockid_t clocks[] = {CLOCK_PROCESS_CPUTIME_ID, CLOCK_THREAD_CPUTIME_ID};
    for (int i = 0; i < 2; i++) {
        long begun = now(clocks[i]);
        arm(make(clocks[i], SIGUSR1, 0), 5 * MILLISECOND, 0);
        while (signals_caught == i)
            continue;
        CHECK(now(clocks[i]) - begun >= 5 * MILLISECOND);
    }
}

CASE(a_periodic_timer_that_begins_in_the_past_keeps_its_phase)
{
    block(SIGUSR1);
    AWAIT(now(CLOCK_MONOTONIC) > 20 * MILLISECOND);
    timer_t timer = make(CLOCK_MONOTONIC, SIGUSR1, 0);
    struct itimerspec value = {{AN_HOUR / SECOND, 0}, *after(CLOCK_MONOTONIC, -10 * MILLISECOND)};
    OK(timer_settime(timer, TIMER_ABSTIME, &value, NULL));
    EQUAL(sigwaitinfo(only(SIGUSR1), NULL), SIGUSR1);
    CHECK(time_left(timer) <= AN_HOUR - 10 * MILLISECOND);
}

CASE(a_periodic_timer_that_begins_before_the_boot_keeps_its_phase_and_counts_overruns)
{
    block(SIGUSR1);
    timer_t timer = make(CLOCK_REALTIME, SIGUSR1, 0);
    long first = now(CLOCK_REALTIME) - 100000 * AN_HOUR - AN_HOUR / 2;
    struct itimerspec value = {{AN_HOUR / SECOND, 0}, {first / SECOND, first % SECOND}};
    OK(timer_settime(timer, TIMER_ABSTIME, &value, NULL));
    siginfo_t info;
    EQUAL(sigwaitinfo(only(SIGUSR1), &info), SIGUSR1);
    EQUAL(info.si_overrun, 100000);
    long before = now(CLOCK_REALTIME);
    long left = time_left(timer);
    long next = first + 100001 * AN_HOUR;
    CHECK(before + left <= next && next <= now(CLOCK_REALTIME) + left);
}

static void make_overdue(timer_t timer, long periods)
{
    struct itimerspec value = {{AN_HOUR / SECOND, 0}, *after(CLOCK_REALTIME, -periods * AN_HOUR)};
    OK(timer_settime(timer, TIMER_ABSTIME, &value, NULL));
}

CASE(a_new_setting_forgets_the_overruns_of_the_old)
{
    block(SIGUSR1);
    timer_t timer = make(CLOCK_REALTIME, SIGUSR1, 0);
    for (long delay = 0; delay <= AN_HOUR; delay += AN_HOUR) {
        make_overdue(timer, 5);
        EQUAL(sigwaitinfo(only(SIGUSR1), NULL), SIGUSR1);
        time_left(timer); /* reading it changes nothing */
        EQUAL(timer_getoverrun(timer), 5);
        arm(timer, delay, 0);
        EQUAL(timer_getoverrun(timer), 0);
    }
    make_overdue(timer, 5);
    AWAIT(is_pending(SIGUSR1));
    arm(timer, 1, 0);
    EQUAL(sigwaitinfo(only(SIGUSR1), NULL), SIGUSR1);
    CHECK(timer_getoverrun(timer) <= 1); /* older versions of Linux count the pending signal */
}

CASE(a_signal_from_kill_is_no_overrun)
{
    block(SIGUSR1);
    timer_t timer = make(CLOCK_MONOTONIC, SIGUSR1, 0);
    arm(timer, 1, 0);
    AWAIT(is_pending(SIGUSR1));
    OK(kill(getpid(), SIGUSR1));
    EQUAL(sigwaitinfo(only(SIGUSR1), NULL), SIGUSR1);
    EQUAL(timer_getoverrun(timer), 0);
}
