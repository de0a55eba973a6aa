/* The promises of <baton/semaphore.h>. */
#include "guest.h"

#define WAITERS 6

static baton_semaphore semaphore;
static atomic_int woken;
static int results[WAITERS], order[WAITERS];

static struct baton_semaphore_status status(void)
{
    struct baton_semaphore_status found;
    OK(baton_semaphore_status(semaphore, &found));
    return found;
}

static void wait_once(int me)
{
    results[me] = baton_wait(semaphore);
    order[me] = woken++;
}

static void start_waiters(struct baton_thread *threads[WAITERS])
{
    for (int i = 0; i < WAITERS; i++)
        threads[i] = start_sleeper(wait_once, i);
    EQUAL(status().waiters, WAITERS);
}

CASE(counts_and_tries)
{
    semaphore = baton_counting_semaphore(2, "two");
    errno = EDOM;
    OK(baton_try_wait(semaphore));
    OK(baton_wait(semaphore));
    EQUAL(baton_try_wait(semaphore), -EAGAIN);
    EQUAL(errno, EDOM);
    OK(baton_signal_n(semaphore, 3));
    OK(baton_signal_n(semaphore, 0));
    EQUAL(status().value, 3);
}

CASE(binary_saturates)
{
    semaphore = baton_binary_semaphore(0, "binary");
    OK(baton_signal(semaphore));
    OK(baton_signal_n(semaphore, 5));
    OK(baton_try_wait(semaphore));
    EQUAL(baton_try_wait(semaphore), -EAGAIN);
}

CASE(refuses_bad_values_and_handles)
{
    EQUAL(baton_binary_semaphore(2, "too high"), -EINVAL);
    EQUAL(baton_counting_semaphore(UINT_MAX, "too high"), -EINVAL);
    semaphore = baton_counting_semaphore(BATON_SEMAPHORE_MAX, "full");
    EQUAL(baton_signal(semaphore), -EOVERFLOW);
    EQUAL(status().value, BATON_SEMAPHORE_MAX);
    EQUAL(baton_semaphore_status(semaphore, BAD_ADDRESS), -EFAULT);
    EQUAL(baton_wait(BAD_FD), -EBADF);
    EQUAL(baton_wait(-1), -EBADF);
    EQUAL(baton_signal(STDOUT_FILENO), -EBADF);
    EQUAL(baton_signal(baton_mailbox_create("no semaphore", 1, BATON_PRIVATE)), -EBADF);
}

CASE(first_come_first_served)
{
    semaphore = baton_counting_semaphore(0, "queue");
    struct baton_thread *threads[WAITERS];
    start_waiters(threads);
    for (int i = 0; i < WAITERS; i++) {
        OK(baton_signal(semaphore));
        EQUAL(baton_try_wait(semaphore), -EAGAIN); /* no newcomer can jump the queue */
        AWAIT(woken == i + 1);
    }
    for (int i = 0; i < WAITERS; i++) {
        baton_thread_join(threads[i]);
        EQUAL(order[i], i);
    }
}

CASE(signal_n_wakes_that_many_and_keeps_the_rest)
{
    semaphore = baton_counting_semaphore(0, "crowd");
    struct baton_thread *threads[WAITERS];
    start_waiters(threads);
    OK(baton_signal_n(semaphore, 2));
    EQUAL(status().waiters, WAITERS - 2);
    OK(baton_signal_n(semaphore, WAITERS));
    EQUAL(status().waiters, 0);
    EQUAL(status().value, 2);
    AWAIT(woken == WAITERS);
}

CASE(times_out_and_leaves_the_queue)
{
    semaphore = baton_counting_semaphore(0, "never");
    uint64_t deadline = baton_after_ms(3);
    EQUAL(baton_wait_until(semaphore, deadline), -ETIMEDOUT);
    CHECK(baton_now() >= deadline);
    EQUAL(baton_wait_until(semaphore, deadline), -ETIMEDOUT);
    EQUAL(status().waiters, 0);
    OK(baton_signal(semaphore));
    OK(baton_wait_until(semaphore, deadline));
    CHECK(baton_after_ms(UINT64_MAX / 2) == BATON_FOREVER);
}

static atomic_bool stop;

static void take_impatiently(int me)
{
    while (!stop)
        woken += baton_wait_until(semaphore, baton_now() + 20000 * (me + 1)) == 0;
}

CASE(a_time_out_never_swallows_a_signal)
{
    semaphore = baton_counting_semaphore(0, "contested");
    struct baton_thread *threads[3];
    for (int i = 0; i < 3; i++)
        threads[i] = baton_thread_start(take_impatiently, i, "taker %d", i);
    for (int i = 0; i < 300; i++) {
        OK(baton_signal(semaphore));
        baton_sleep_us(i % 60);
    }
    stop = true;
    for (int i = 0; i < 3; i++)
        baton_thread_join(threads[i]);
    EQUAL(woken + status().value, 300);
}

CASE(works_across_processes)
{
    semaphore = baton_counting_semaphore(0, "ping");
    baton_semaphore pong = baton_counting_semaphore(0, "pong");
    pid_t child = CHILD(OK(baton_wait(semaphore)); OK(baton_signal_n(pong, 2)));
    AWAIT(status().waiters == 1);
    OK(baton_signal(semaphore));
    OK(baton_wait(pong));
    EXITS(child, 0);
    OK(baton_try_wait(pong));
}

CASE(a_killed_waiter_takes_no_signal)
{
    semaphore = baton_counting_semaphore(0, "abandoned");
    pid_t child = CHILD(baton_wait(semaphore));
    AWAIT(status().waiters == 1);
    OK(kill(child, SIGKILL));
    DIES(child, SIGKILL);
    OK(baton_signal(semaphore));
    EQUAL(status().value, 1);
}

CASE(a_sleeper_uses_no_cpu_and_is_named)
{
    semaphore = baton_counting_semaphore(0, "fork %d", 3);
    int id = baton_thread_id(start_sleeper(wait_once, 0));
    /* It may still be on its way off its CPU, so wait for two readings that agree. */
    struct baton_thread_info before, after = info_of(id);
    do {
        before = after;
        baton_sleep_us(10000);
        after = info_of(id);
    } while (after.cpu_ns != before.cpu_ns);
    EQUAL(after.state, BATON_BLOCKED);
    EQUAL(after.blocks, before.blocks);
    SAME_TEXT(after.name, "sleeper 0");
    SAME_TEXT(after.waits_for, "semaphore \"fork 3\"");
}

CASE(a_wait_resumes_after_a_signal_handler)
{
    semaphore = baton_counting_semaphore(0, "interrupted");
    handle(SIGUSR1, count_signal, 0);
    struct baton_thread *thread = start_sleeper(wait_once, 0);
    OK(tgkill(getpid(), baton_thread_id(thread), SIGUSR1));
    AWAIT(signals_caught == 1 && status().waiters == 1);
    OK(baton_signal(semaphore));
    baton_thread_join(thread);
    OK(results[0]);
}

CASE(destroy_wakes_every_waiter_with_an_error)
{
    semaphore = baton_counting_semaphore(0, "doomed");
    pid_t child =
        CHILD(EQUAL(baton_wait(semaphore), -EIDRM); EQUAL(baton_signal(semaphore), -EIDRM));
    AWAIT(status().waiters == 1);
    struct baton_thread *thread = start_sleeper(wait_once, 0);
    OK(baton_semaphore_destroy(semaphore));
    baton_thread_join(thread);
    EQUAL(results[0], -EIDRM);
    EXITS(child, 0);
    CHECK(baton_wait(semaphore) < 0);
}

CASE(a_killed_waiter_does_not_take_a_unit_with_it)
{
    OK(baton_pin_to_cpu(0));
    baton_semaphore units = baton_counting_semaphore(0, "units");
    pid_t victim = CHILD(baton_wait(units));
    await_blocked(victim);
    OK(baton_set_priority(5));
    OK(kill(victim, SIGKILL));
    OK(baton_signal(units));
    DIES(victim, SIGKILL);
    OK(baton_try_wait(units));
}
