/* C11's <threads.h> and <stdatomic.h>. */
#include "harness.h"

#include <threads.h>

static mtx_t mutex;
static cnd_t changed;
static tss_t slot;
static int turn;
static atomic_int destroyed;

static void count_destruction(void *value)
{
    destroyed += value != NULL;
}

static void set_up(void)
{
    EQUAL(mtx_init(&mutex, mtx_timed), thrd_success);
    EQUAL(cnd_init(&changed), thrd_success);
    EQUAL(tss_create(&slot, count_destruction), thrd_success);
}

static int take_turn(void *mine)
{
    static once_flag once = ONCE_FLAG_INIT;
    call_once(&once, set_up);
    EQUAL(tss_set(slot, &turn), thrd_success);
    EQUAL(mtx_lock(&mutex), thrd_success);
    while (turn != (long)mine)
        EQUAL(cnd_wait(&changed, &mutex), thrd_success);
    int result = ++turn;
    EQUAL(cnd_broadcast(&changed), thrd_success);
    EQUAL(mtx_unlock(&mutex), thrd_success);
    thrd_exit(result);
}

CASE(threads_take_turns)
{
    thrd_t threads[4];
    for (long i = 3; i >= 0; i--)
        EQUAL(thrd_create(&threads[i], take_turn, (void *)i), thrd_success);
    for (int i = 0; i < 4; i++) {
        int result;
        EQUAL(thrd_join(threads[i], &result), thrd_success);
        EQUAL(result, i + 1);
    }
    EQUAL(destroyed, 4);
}

CASE(waits_time_out)
{
    set_up();
    EQUAL(mtx_lock(&mutex), thrd_success);
    EQUAL(mtx_trylock(&mutex), thrd_busy);
    EQUAL(mtx_timedlock(&mutex, after(CLOCK_REALTIME, MILLISECOND)), thrd_timedout);
    const struct timespec *deadline = after(CLOCK_REALTIME, MILLISECOND);
    EQUAL(FIRST_ERROR(cnd_timedwait(&changed, &mutex, deadline)), thrd_timedout);
    OK(thrd_sleep(&(struct timespec){0, MILLISECOND}, NULL));
    keep_interrupting(count_signal, 0);
    EQUAL(thrd_sleep(&(struct timespec){3600, 0}, NULL), -1);
}

static atomic_long added;
static atomic_int swapped;
static long guarded;

static void *add_three_ways(void *unused)
{
    static atomic_flag taken = ATOMIC_FLAG_INIT;
    for (int i = 0; i < 5000; i++) {
        atomic_fetch_add_explicit(&added, 1, memory_order_relaxed);
        int seen = swapped;
        while (!atomic_compare_exchange_weak(&swapped, &seen, seen + 1))
            thrd_yield();
        while (atomic_flag_test_and_set_explicit(&taken, memory_order_acquire))
            thrd_yield();
        guarded++;
        atomic_flag_clear_explicit(&taken, memory_order_release);
    }
    return unused;
}

CASE(atomics_lose_no_update)
{
    run_threads(4, add_three_ways);
    EQUAL(added, 20000);
    EQUAL(swapped, 20000);
    EQUAL(guarded, 20000);
}
