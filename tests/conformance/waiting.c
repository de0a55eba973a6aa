/* Condition variables, read-write locks, barriers and spinlocks. */
#include "harness.h"

static struct monitor {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    int turn;
} private_monitor, *monitor = &private_monitor;

static void *take_turns(void *player)
{
    OK(pthread_mutex_lock(&monitor->mutex));
    for (int i = 0; i < 50; i++) {
        while (monitor->turn % 2 != (long)player)
            OK(pthread_cond_wait(&monitor->changed, &monitor->mutex));
        monitor->turn++;
        OK(pthread_cond_signal(&monitor->changed));
    }
    OK(pthread_mutex_unlock(&monitor->mutex));
    return NULL;
}

CASE(signal_passes_turns_between_threads)
{
    run_threads(2, take_turns);
    EQUAL(monitor->turn, 100);
}

CASE(signal_passes_turns_between_processes)
{
    pthread_mutexattr_t for_mutex;
    pthread_condattr_t for_condition;
    monitor = shared_page();
    OK(pthread_mutexattr_init(&for_mutex));
    OK(pthread_mutexattr_setpshared(&for_mutex, PTHREAD_PROCESS_SHARED));
    OK(pthread_mutex_init(&monitor->mutex, &for_mutex));
    OK(pthread_condattr_init(&for_condition));
    OK(pthread_condattr_setpshared(&for_condition, PTHREAD_PROCESS_SHARED));
    OK(pthread_cond_init(&monitor->changed, &for_condition));
    pid_t child = CHILD(take_turns((void *)1));
    take_turns(NULL);
    EXITS(child, 0);
    EQUAL(monitor->turn, 100);
}

static void *await_first_turn(void *unused)
{
    OK(pthread_mutex_lock(&monitor->mutex));
    while (monitor->turn == 0)
        OK(pthread_cond_wait(&monitor->changed, &monitor->mutex));
    monitor->turn++;
    OK(pthread_mutex_unlock(&monitor->mutex));
    return unused;
}

CASE(broadcast_wakes_everyone)
{
    pthread_t threads[5];
    for (int i = 0; i < 5; i++)
        threads[i] = start_until_blocked(await_first_turn, NULL);
    OK(pthread_mutex_lock(&monitor->mutex));
    monitor->turn = 1;
    OK(pthread_cond_broadcast(&monitor->changed));
    OK(pthread_mutex_unlock(&monitor->mutex));
    for (int i = 0; i < 5; i++)
        finish(threads[i]);
    EQUAL(monitor->turn, 6);
}

static void time_out_on(clockid_t clock)
{
    pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    pthread_condattr_t attributes;
    pthread_cond_t never;
    OK(pthread_condattr_init(&attributes));
    OK(pthread_condattr_setclock(&attributes, clock));
    OK(pthread_cond_init(&never, &attributes));
    EQUAL(pthread_cond_wait(&never, &mutex), EPERM);
    OK(pthread_mutex_lock(&mutex));
    const struct timespec *deadline = after(clock, 5 * MILLISECOND);
    EQUAL(FIRST_ERROR(pthread_cond_timedwait(&never, &mutex, deadline)), ETIMEDOUT);
    CHECK(now(clock) >= nanoseconds(*deadline));
    EQUAL(FIRST_ERROR(pthread_cond_timedwait(&never, &mutex, &(struct timespec){0, 0})), ETIMEDOUT);
    EQUAL(FIRST_ERROR(pthread_cond_timedwait(&never, &mutex, &malformed_time)), EINVAL);
    OK(pthread_mutex_unlock(&mutex));
}

CASE(timed_waits_follow_either_clock_through_signals)
{
    keep_interrupting(count_signal, 0);
    time_out_on(CLOCK_REALTIME);
    time_out_on(CLOCK_MONOTONIC);
}

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;

static void *read_with_the_others(void *unused)
{
    OK(pthread_rwlock_rdlock(&rwlock));
    pthread_barrier_wait(&barrier);
    EQUAL(pthread_rwlock_trywrlock(&rwlock), EBUSY);
    OK(pthread_rwlock_unlock(&rwlock));
    return unused;
}

CASE(readers_enter_together_after_a_writer)
{
    pthread_t readers[3];
    OK(pthread_barrier_init(&barrier, NULL, 3));
    OK(pthread_rwlock_wrlock(&rwlock));
    EQUAL(pthread_rwlock_wrlock(&rwlock), EDEADLK);
    EQUAL(pthread_rwlock_rdlock(&rwlock), EDEADLK);
    for (int i = 0; i < 3; i++)
        readers[i] = start_until_blocked(read_with_the_others, NULL);
    OK(pthread_rwlock_unlock(&rwlock));
    for (int i = 0; i < 3; i++)
        finish(readers[i]);
}

static void *fail_to_lock(void *unused)
{
    EQUAL(pthread_rwlock_tryrdlock(&rwlock), EBUSY);
    EQUAL(pthread_rwlock_timedrdlock(&rwlock, after(CLOCK_REALTIME, MILLISECOND)), ETIMEDOUT);
    EQUAL(pthread_rwlock_timedwrlock(&rwlock, after(CLOCK_REALTIME, MILLISECOND)), ETIMEDOUT);
    EQUAL(pthread_rwlock_timedwrlock(&rwlock, &malformed_time), EINVAL);
    return unused;
}

CASE(a_writer_keeps_everyone_out)
{
    OK(pthread_rwlock_wrlock(&rwlock));
    finish(start(fail_to_lock, NULL));
}

static atomic_int arrivals;
static atomic_int leaders;

static void *go_round(void *unused)
{
    for (int round = 1; round <= 20; round++) {
        arrivals++;
        int result = pthread_barrier_wait(&barrier);
        leaders += result == PTHREAD_BARRIER_SERIAL_THREAD;
        CHECK(arrivals >= 4 * round);
    }
    return unused;
}

CASE(a_barrier_is_reusable_with_one_leader_a_round)
{
    EQUAL(pthread_barrier_init(&barrier, NULL, 0), EINVAL);
    OK(pthread_barrier_init(&barrier, NULL, 4));
    run_threads(4, go_round);
    EQUAL(leaders, 20);
    OK(pthread_barrier_destroy(&barrier));
}

static pthread_spinlock_t spinlock;

static void *add_under_spinlock(void *unused)
{
    for (int i = 0; i < 2000; i++) {
        OK(pthread_spin_lock(&spinlock));
        monitor->turn++;
        OK(pthread_spin_unlock(&spinlock));
    }
    return unused;
}

CASE(a_spinlock_excludes)
{
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    run_threads(3, add_under_spinlock);
    EQUAL(monitor->turn, 6000);
    OK(pthread_spin_trylock(&spinlock));
    EQUAL(pthread_spin_trylock(&spinlock), EBUSY);
}
