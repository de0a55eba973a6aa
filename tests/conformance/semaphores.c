/* POSIX semaphores, unnamed and named. */
#include "harness.h"

#include <semaphore.h>

static sem_t semaphore;

static int value_of(sem_t *counted)
{
    int value;
    OK(sem_getvalue(counted, &value));
    return value;
}

CASE(counts_and_limits)
{
    OK(sem_init(&semaphore, 0, 2));
    OK(sem_wait(&semaphore));
    OK(sem_trywait(&semaphore));
    FAILS(sem_trywait(&semaphore), EAGAIN);
    OK(sem_post(&semaphore));
    EQUAL(value_of(&semaphore), 1);
    FAILS(sem_init(&semaphore, 0, SEM_VALUE_MAX + 1U), EINVAL);
    OK(sem_init(&semaphore, 0, SEM_VALUE_MAX));
    FAILS(sem_post(&semaphore), EOVERFLOW);
}

CASE(timed_waits_give_up)
{
    OK(sem_init(&semaphore, 0, 0));
    const struct timespec *deadline = after(CLOCK_REALTIME, 2 * MILLISECOND);
    FAILS(sem_timedwait(&semaphore, deadline), ETIMEDOUT);
    CHECK(now(CLOCK_REALTIME) >= nanoseconds(*deadline));
    FAILS(sem_clockwait(&semaphore, CLOCK_MONOTONIC, after(CLOCK_MONOTONIC, 1000)), ETIMEDOUT);
    FAILS(sem_timedwait(&semaphore, &(struct timespec){-1, 0}), ETIMEDOUT);
    FAILS(sem_timedwait(&semaphore, &malformed_time), EINVAL);
}

static void *wait_until_the_end_of_time(void *unused)
{
    OK(sem_timedwait(&semaphore, &(struct timespec){LONG_MAX, SECOND - 1}));
    return unused;
}

CASE(a_distant_deadline_does_not_wrap_round)
{
    OK(sem_init(&semaphore, 0, 0));
    pthread_t waiter = start_until_blocked(wait_until_the_end_of_time, NULL);
    OK(sem_post(&semaphore));
    finish(waiter);
}

static void play(sem_t *mine, sem_t *theirs)
{
    for (int i = 0; i < 50; i++) {
        OK(sem_wait(mine));
        OK(sem_post(theirs));
    }
}

CASE(unnamed_work_between_processes)
{
    sem_t *pair = shared_page();
    OK(sem_init(&pair[0], 1, 1));
    OK(sem_init(&pair[1], 1, 0));
    pid_t child = CHILD(play(&pair[1], &pair[0]));
    play(&pair[0], &pair[1]);
    EXITS(child, 0);
    EQUAL(value_of(&pair[0]), 1);
    EQUAL(value_of(&pair[1]), 0);
}

static void reopen_and_wait(sem_t *inherited)
{
    OK(sem_close(inherited));
    shared_page(); /* so that the semaphore comes back at another address */
    OK(sem_wait(sem_open(unique_name("/"), 0)));
}

CASE(named_are_found_by_another_process)
{
    sem_t *named = sem_open(unique_name("/"), O_CREAT | O_EXCL, 0600, 0);
    CHECK(named != SEM_FAILED);
    pid_t child = CHILD(reopen_and_wait(named));
    await_blocked(child);
    OK(sem_post(named));
    EXITS(child, 0);
    OK(sem_unlink(unique_name("/")));
}

CASE(named_outlive_close_and_unlink)
{
    const char *name = unique_name("/");
    OK(sem_close(sem_open(name, O_CREAT, 0600, 3)));
    sem_t *old = sem_open(name, O_CREAT, 0600, 9);
    EQUAL(sem_open(name, 0), old);
    OK(sem_unlink(name));
    sem_t *fresh = sem_open(name, O_CREAT, 0600, 5);
    OK(sem_unlink(name));
    EQUAL(value_of(old), 3);
    EQUAL(value_of(fresh), 5);
}

#define OPEN_FAILS(error, ...) FAILS(sem_open(__VA_ARGS__) == SEM_FAILED ? -1 : 0, error)

CASE(bad_names_are_refused)
{
    const char *name = unique_name("/");
    OPEN_FAILS(ENOENT, name, 0);
    FAILS(sem_unlink(name), ENOENT);
    OPEN_FAILS(EINVAL, "/", O_CREAT, 0600, 0);
    OPEN_FAILS(EINVAL, name, O_CREAT, 0600, SEM_VALUE_MAX + 1U);
    CHECK(sem_open(name, O_CREAT, 0600, 0) != SEM_FAILED);
    OPEN_FAILS(EEXIST, name, O_CREAT | O_EXCL, 0600, 0);
    OK(sem_unlink(name));
}
