/* Timers and waiters that have nothing to do must not slow down those that have. Run it under a
 * seed, where time counts instructions, so that the host's speed does not matter. */
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/sem.h>
#include <time.h>
#include <unistd.h>

#define MILLISECOND 1000000L
#define WAITERS     100

static long now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000 * MILLISECOND + time.tv_nsec;
}

static timer_t start_timer(clockid_t clock, int signal, struct itimerspec setting)
{
    timer_t timer;
    struct sigevent event = {.sigev_notify = signal ? SIGEV_SIGNAL : SIGEV_NONE,
                             .sigev_signo = signal};
    assert(timer_create(clock, &event, &timer) == 0);
    assert(timer_settime(timer, 0, &setting, NULL) == 0);
    return timer;
}

/* How many of 50 expiries of a 10 ms timer were overruns, among 100 timers with this setting. */
static int ticks_lost_among(clockid_t clock, int signal, struct itimerspec setting)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR1);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    timer_t timers[101];
    for (int i = 0; i < 100; i++)
        timers[i] = start_timer(clock, signal, setting);
    struct timespec tick = {0, 10 * MILLISECOND};
    timers[100] = start_timer(CLOCK_MONOTONIC, SIGUSR1, (struct itimerspec){tick, tick});
    int lost = 0;
    for (int taken = 0; taken + lost < 50; taken++) {
        siginfo_t info;
        assert(sigwaitinfo(&signals, &info) == SIGUSR1);
        lost += info.si_overrun;
    }
    for (int i = 0; i <= 100; i++)
        timer_delete(timers[i]);
    return lost;
}

static void other_timers_do_not_slow_a_tick(void)
{
    signal(SIGUSR2, SIG_IGN);
    struct timespec hour = {3600, 0}, often = {0, MILLISECOND}, seldom = {0, 100 * MILLISECOND};
    assert(!ticks_lost_among(CLOCK_MONOTONIC, SIGUSR2, (struct itimerspec){.it_value = hour}));
    assert(!ticks_lost_among(CLOCK_MONOTONIC, SIGUSR2, (struct itimerspec){seldom, seldom}));
    assert(!ticks_lost_among(CLOCK_MONOTONIC, 0, (struct itimerspec){often, often}));
    assert(!ticks_lost_among(CLOCK_THREAD_CPUTIME_ID, SIGUSR2, (struct itimerspec){often, often}));
}

static int set;

static void *wait_in_set(void *operation)
{
    semop(set, operation, 1);
    return NULL;
}

static long time_to_signal_and_wait(void)
{
    long began = now();
    for (int i = 0; i < 100; i++) {
        assert(semop(set, &(struct sembuf){0, +1, 0}, 1) == 0);
        assert(semop(set, &(struct sembuf){0, -1, 0}, 1) == 0);
    }
    return now() - began;
}

static void other_waiters_do_not_slow_semop(void)
{
    /* For zero, for more of another semaphore, and for more of the busy one than it ever has. */
    static struct sembuf waits[] = {{1, 0, 0}, {1, -2, 0}, {0, -2, 0}};
    set = semget(IPC_PRIVATE, 2, 0600);
    assert(semctl(set, 1, SETVAL, 1) == 0);
    long alone = time_to_signal_and_wait();
    pthread_t threads[3 * WAITERS];
    for (int i = 0; i < 3 * WAITERS; i++)
        assert(pthread_create(&threads[i], NULL, wait_in_set, &waits[i % 3]) == 0);
    while (semctl(set, 1, GETZCNT) + semctl(set, 1, GETNCNT) + semctl(set, 0, GETNCNT) <
           3 * WAITERS)
        usleep(1000);
    assert(time_to_signal_and_wait() < 2 * alone);
    assert(semctl(set, 0, IPC_RMID) == 0);
    for (int i = 0; i < 3 * WAITERS; i++)
        pthread_join(threads[i], NULL);
}

int main(void)
{
    other_timers_do_not_slow_a_tick();
    other_waiters_do_not_slow_semop();
    puts("passed");
    return 0;
}
