/* Mutexes of every type and protocol, within a process and between processes. */
#include "harness.h"

enum {
    INHERIT = 1,
    ROBUST = 2,
    SHARED = 4,
    EVERY_OPTION = 7
};

static struct {
    pthread_mutex_t mutex;
    long counter;
    atomic_bool held;
} * shared;
static pthread_mutex_t *mutex;

static void make(int type, int options)
{
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_settype(&attributes, type));
    if (options & INHERIT)
        OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT));
    if (options & ROBUST)
        OK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST));
    if (options & SHARED)
        OK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    shared = shared_page();
    mutex = &shared->mutex;
    OK(pthread_mutex_init(mutex, &attributes));
}

static void *call_on_mutex(void *function)
{
    return (void *)(long)((int (*)(pthread_mutex_t *))function)(mutex);
}

static long in_another_thread(int (*function)(pthread_mutex_t *))
{
    return finish(start(call_on_mutex, function));
}

static void *add_fifty(void *unused)
{
    for (int i = 0; i < 50; i++) {
        OK(pthread_mutex_lock(mutex));
        long seen = shared->counter;
        if (i % 8 == 0)
            nap();
        shared->counter = seen + 1;
        OK(pthread_mutex_unlock(mutex));
    }
    return unused;
}

CASE(every_kind_excludes_threads)
{
    for (int options = 0; options <= EVERY_OPTION; options++) {
        make(PTHREAD_MUTEX_NORMAL, options);
        run_threads(4, add_fifty);
        EQUAL(shared->counter, 200);
        OK(pthread_mutex_destroy(mutex));
    }
}

CASE(every_shared_kind_excludes_processes)
{
    for (int options = SHARED; options <= EVERY_OPTION; options++) {
        make(PTHREAD_MUTEX_NORMAL, options);
        pid_t child = CHILD(run_threads(2, add_fifty));
        add_fifty(NULL);
        EXITS(child, 0);
        EQUAL(shared->counter, 150);
    }
}

CASE(recursive_counts_its_locks)
{
    for (int options = 0; options <= EVERY_OPTION; options++) {
        make(PTHREAD_MUTEX_RECURSIVE, options);
        OK(pthread_mutex_lock(mutex));
        OK(pthread_mutex_trylock(mutex));
        OK(pthread_mutex_unlock(mutex));
        EQUAL(in_another_thread(pthread_mutex_trylock), EBUSY);
        OK(pthread_mutex_unlock(mutex));
        EQUAL(pthread_mutex_unlock(mutex), EPERM);
    }
}

CASE(error_checking_reports_misuse)
{
    for (int options = 0; options <= EVERY_OPTION; options++) {
        make(PTHREAD_MUTEX_ERRORCHECK, options);
        EQUAL(pthread_mutex_unlock(mutex), EPERM);
        OK(pthread_mutex_lock(mutex));
        EQUAL(pthread_mutex_lock(mutex), EDEADLK);
        EQUAL(in_another_thread(pthread_mutex_unlock), EPERM);
        OK(pthread_mutex_unlock(mutex));
    }
}

static int time_out(pthread_mutex_t *held)
{
    EQUAL(pthread_mutex_timedlock(held, &malformed_time), EINVAL);
    const struct timespec *deadline = after(CLOCK_REALTIME, MILLISECOND);
    EQUAL(pthread_mutex_timedlock(held, deadline), ETIMEDOUT);
    CHECK(now(CLOCK_REALTIME) >= nanoseconds(*deadline));
    return pthread_mutex_clocklock(held, CLOCK_MONOTONIC, after(CLOCK_MONOTONIC, MILLISECOND));
}

static int lock_within_an_hour(pthread_mutex_t *held)
{
    return pthread_mutex_timedlock(held, after(CLOCK_REALTIME, AN_HOUR));
}

CASE(timed_locks_give_up_or_succeed)
{
    for (int options = 0; options <= EVERY_OPTION; options++) {
        make(PTHREAD_MUTEX_NORMAL, options);
        OK(pthread_mutex_lock(mutex));
        EQUAL(in_another_thread(time_out), ETIMEDOUT);
        pthread_t patient = start_until_blocked(call_on_mutex, lock_within_an_hour);
        OK(pthread_mutex_unlock(mutex));
        OK(finish(patient));
    }
}

CASE(a_signal_does_not_end_a_lock_wait)
{
    handle(SIGUSR1, count_signal, 0);
    for (int options = 0; options <= INHERIT; options++) {
        make(PTHREAD_MUTEX_NORMAL, options);
        OK(pthread_mutex_lock(mutex));
        pthread_t waiter = start_until_blocked(call_on_mutex, pthread_mutex_lock);
        OK(pthread_kill(waiter, SIGUSR1));
        AWAIT(signals_caught == options + 1);
        EQUAL(pthread_tryjoin_np(waiter, NULL), EBUSY);
        OK(pthread_mutex_unlock(mutex));
        OK(finish(waiter));
    }
}

CASE(robust_is_recovered_from_a_dead_thread)
{
    for (int options = ROBUST; options <= (ROBUST | INHERIT); options++) {
        make(PTHREAD_MUTEX_NORMAL, options);
        OK(in_another_thread(pthread_mutex_lock));
        EQUAL(pthread_mutex_lock(mutex), EOWNERDEAD);
        OK(pthread_mutex_consistent(mutex));
        OK(pthread_mutex_unlock(mutex));
        OK(in_another_thread(pthread_mutex_lock));
        EQUAL(pthread_mutex_trylock(mutex), EOWNERDEAD);
        OK(pthread_mutex_unlock(mutex));
        EQUAL(pthread_mutex_lock(mutex), ENOTRECOVERABLE);
    }
}

static void hold_until_killed(void)
{
    OK(pthread_mutex_lock(mutex));
    shared->held = true;
    pause();
}

CASE(robust_wakes_a_waiter_when_its_owner_is_killed)
{
    for (int options = SHARED | ROBUST; options <= EVERY_OPTION; options++) {
        make(PTHREAD_MUTEX_NORMAL, options);
        pid_t owner = CHILD(hold_until_killed());
        AWAIT(shared->held);
        pthread_t waiter = start_until_blocked(call_on_mutex, pthread_mutex_lock);
        OK(kill(owner, SIGKILL));
        EQUAL(finish(waiter), EOWNERDEAD);
        DIES(owner, SIGKILL);
    }
}

CASE(a_ceiling_raises_its_holder)
{
    run_fifo(1);
    pthread_mutexattr_t attributes;
    pthread_mutex_t ceiling;
    struct sched_param parameters;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_PROTECT));
    OK(pthread_mutexattr_setprioceiling(&attributes, 5));
    OK(pthread_mutex_init(&ceiling, &attributes));
    OK(pthread_mutex_lock(&ceiling));
    OK(sched_getparam(0, &parameters));
    EQUAL(parameters.sched_priority, 5);
    OK(pthread_mutex_unlock(&ceiling));
    OK(sched_getparam(0, &parameters));
    EQUAL(parameters.sched_priority, 1);
}
