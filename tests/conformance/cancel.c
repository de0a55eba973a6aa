/* Cancellation, deferred and asynchronous, and clean-up handlers. */
#include "harness.h"

#include <semaphore.h>

static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static atomic_int stage;
static long trail;

static void record(void *digit)
{
    trail = trail * 10 + (long)digit;
}

static void cancel(pthread_t thread)
{
    OK(pthread_cancel(thread));
    EQUAL(finish(thread), PTHREAD_CANCELED);
}

static void *exit_under_handlers(void *unused)
{
    pthread_cleanup_push(record, (void *)1);
    pthread_cleanup_push(record, (void *)2);
    pthread_cleanup_push(record, (void *)3);
    pthread_cleanup_pop(false);
    pthread_exit(unused);
    pthread_cleanup_pop(false);
    pthread_cleanup_pop(false);
}

CASE(exit_runs_handlers_in_reverse)
{
    finish(start(exit_under_handlers, NULL));
    EQUAL(trail, 21);
}

enum blocking_call {
    IN_PAUSE,
    IN_SLEEP,
    IN_READ,
    IN_SEM_WAIT,
    IN_SIGWAIT,
    BLOCKING_CALLS
};

static void block_in(enum blocking_call call)
{
    int ends[2];
    int word;
    sem_t empty;
    OK(pipe(ends));
    OK(sem_init(&empty, 0, 0));
    if (call == IN_PAUSE)
        pause();
    else if (call == IN_SLEEP)
        sleep(3600);
    else if (call == IN_READ)
        EQUAL(read(ends[0], &word, 1), 1);
    else if (call == IN_SEM_WAIT)
        sem_wait(&empty);
    else
        sigwait(only(SIGUSR1), &word);
}

static void *block_under_handler(void *call)
{
    pthread_cleanup_push(record, (void *)1);
    block_in((long)call);
    pthread_cleanup_pop(false);
    return NULL;
}

CASE(blocking_calls_are_cancellation_points)
{
    for (long call = 0; call < BLOCKING_CALLS; call++)
        cancel(start_until_blocked(block_under_handler, (void *)call));
    EQUAL(trail, 11111);
}

static void unlock(void *unused)
{
    (void)unused;
    OK(pthread_mutex_unlock(&mutex));
}

static void *wait_forever(void *unused)
{
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    OK(pthread_mutex_lock(&mutex));
    pthread_cleanup_push(unlock, NULL);
    for (;;)
        pthread_cond_wait(&never, &mutex);
    pthread_cleanup_pop(false);
    return unused;
}

CASE(a_cancelled_wait_retakes_its_mutex)
{
    cancel(start_until_blocked(wait_forever, NULL));
    OK(pthread_mutex_trylock(&mutex));
}

static void *join_other(void *other)
{
    return (void *)finish((pthread_t)other);
}

CASE(a_cancelled_join_leaves_its_target_joinable)
{
    pthread_t target = start(wait_forever, NULL);
    cancel(start_until_blocked(join_other, (void *)target));
    cancel(target);
}

static void *put_off_cancellation(void *unused)
{
    OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
    stage = 1;
    AWAIT(stage == 2);
    nap();
    OK(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL));
    stage = 3;
    pthread_testcancel();
    stage = 4;
    return unused;
}

CASE(a_request_waits_while_disabled)
{
    pthread_t thread = start(put_off_cancellation, NULL);
    AWAIT(stage == 1);
    OK(pthread_cancel(thread));
    stage = 2;
    EQUAL(finish(thread), PTHREAD_CANCELED);
    EQUAL(stage, 3);
}

static void *lock_and_test(void *type)
{
    OK(pthread_setcanceltype((int)(long)type, NULL));
    OK(pthread_mutex_lock(&mutex));
    stage = 1;
    pthread_testcancel();
    return NULL;
}

CASE(only_asynchronous_cancellation_ends_a_lock_wait)
{
    OK(pthread_mutex_lock(&mutex));
    cancel(start_until_blocked(lock_and_test, (void *)PTHREAD_CANCEL_ASYNCHRONOUS));
    EQUAL(stage, 0);
    pthread_t deferring = start_until_blocked(lock_and_test, (void *)PTHREAD_CANCEL_DEFERRED);
    OK(pthread_cancel(deferring));
    OK(pthread_mutex_unlock(&mutex));
    EQUAL(finish(deferring), PTHREAD_CANCELED);
    EQUAL(stage, 1);
}

static void *spin_forever(void *unused)
{
    pthread_cleanup_push(record, (void *)5);
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    for (;;)
        stage = 1;
    pthread_cleanup_pop(false);
    return unused;
}

CASE(asynchronous_cancellation_stops_a_computation)
{
    pthread_t thread = start(spin_forever, NULL);
    AWAIT(stage == 1);
    cancel(thread);
    EQUAL(trail, 5);
}

static atomic_bool program_is_ending;
static _Atomic pthread_t late_thread;

static void *exit_late(void *nothing)
{
    AWAIT(program_is_ending);
    pthread_exit(nothing);
}

/* The streams are flushed last of all, when a static program has withdrawn its unwinding tables. */
static ssize_t join_while_flushing(void *cookie, const char *bytes, size_t size)
{
    (void)cookie, (void)bytes;
    program_is_ending = true;
    finish(late_thread);
    return (ssize_t)size;
}

CASE(a_thread_may_exit_while_the_program_does)
{
    late_thread = start(exit_late, NULL);
    fputc('x', fopencookie(NULL, "w", (cookie_io_functions_t){.write = join_while_flushing}));
    exit(0);
}
