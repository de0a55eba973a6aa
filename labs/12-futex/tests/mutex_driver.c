/* Tests mutex.c. */
#include "cast/cast.h"
#include "locks.h"

#include <baton/check.h>

/* A role is a mutex, and whether the thread only tries. The last takes A and then B. */
enum {
    A,
    B,
    TRY_A,
    TRY_B,
    BOTH
};
const char *const cast_roles[] = {"locker of A", "locker of B", "try-locker of A",
                                  "try-locker of B", "locker of A and B"};

static struct watched {
    struct mutex mutex;
    int inside;       /* guarded by mutex, so the checker sees a race if that orders too little */
    int users, calls; /* only in situations: threads between lock and unlock; locks so far */
} mutexes[2];

static bool is_situation, counts_calls, lockers_try_first;
static int holders_of_a; /* among those that want both */
static _Thread_local struct visit {
    bool holds, is_alone;
    int number, system_calls;
} visits[2];

static void take(int which, bool only_tries)
{
    struct watched *it = &mutexes[which];
    struct visit *visit = &visits[which];
    if (is_situation) {
        *visit = (struct visit){.is_alone = it->users++ == 0, .number = ++it->calls};
        futex_calls = 0;
    }
    visit->holds = (only_tries || lockers_try_first) && mutex_try_lock(&it->mutex);
    if (!visit->holds && !only_tries) {
        bool was_refused = lockers_try_first && it->inside == 0;
        mutex_lock(&it->mutex);
        visit->holds = true;
        /* With no system call, no other thread has run. */
        lab_expect(!was_refused || futex_calls > 0,
                   "mutex_try_lock() did not take a free mutex: mutex_lock() then got it at once");
    }
    if (visit->holds)
        lab_expect(++it->inside == 1, "two threads hold the mutex at once");
    else
        cast_pass_through();
    lab_expect(visit->holds || !visit->is_alone, "mutex_try_lock() did not take a free mutex");
    visit->system_calls = futex_calls;
}

static void give(int which)
{
    struct watched *it = &mutexes[which];
    const struct visit *visit = &visits[which];
    futex_calls = visit->system_calls;
    if (visit->holds) {
        it->inside--;
        mutex_unlock(&it->mutex);
    }
    if (is_situation)
        it->users--;
    if (counts_calls && visit->is_alone && visit->number == it->calls)
        lab_expect(futex_calls == 0,
                   "nobody competed, but a lock or its unlock made a system call");
}

void cast_enter(int role)
{
    take(role % 2, role == TRY_A || role == TRY_B);
    if (role == BOTH) {
        holders_of_a++;
        take(B, false);
        holders_of_a--;
    }
}

void cast_leave(int role)
{
    give(role % 2);
    if (role == BOTH)
        give(B);
}

static int set_up(void)
{
    is_situation = true;
    lockers_try_first = one_in(4);
    if (lockers_try_first)
        narrate("From now on, a locker calls mutex_lock() only if mutex_try_lock() fails.");
    return pick_from(1, 2, 4, 5, 5);
}

static const char *why_not_wait(int role)
{
    if (role == TRY_A || role == TRY_B)
        return "mutex_try_lock() never waits";
    int wanted = role == BOTH && holders_of_a > 0 ? B : role % 2;
    return mutexes[wanted].inside == 0 ? "the mutex is free" : NULL;
}

static void count_calls(void)
{
    int locks = mutexes[A].calls + mutexes[B].calls;
    lab_expect(futex_waits <= 2 * locks + cast_false_wakes && futex_wakes <= 2 * locks,
               "%d locks needed %d waits and %d wakes", locks, futex_waits, futex_wakes);
}

static void visit_once(int unused)
{
    (void)unused;
    cast_enter(A);
    cast_leave(A);
}

static void play_all(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait, .change_roles = true,
                                     .wake_for_no_reason = true});
}

static void sleeping(void)
{
    play_all();
    cast_enter(A);
    struct baton_thread *lockers[WAITERS_MAX];
    for (int i = 0; i < WAITERS_MAX; i++)
        lockers[i] = baton_thread_start(visit_once, 0, "locker %d", i);
    baton_sleep_us(50000);
    cast_leave(A);
    for (int i = 0; i < WAITERS_MAX; i++)
        baton_thread_join(lockers[i]);
}

static void quiet(void)
{
    counts_calls = true;
    play_all();
    static struct mutex others[1100]; /* some would share a slot with A in a hash table */
    cast_enter(A);
    baton_thread_start(visit_once, 0, "locker of A");
    baton_sleep_us(5000);
    futex_calls = 0;
    for (struct mutex *it = others; it < others + 1100; it++) {
        mutex_lock(it);
        mutex_unlock(it);
    }
    lab_expect(futex_calls == 0, "a thread waits for one mutex, so another makes system calls");
}

static void thrifty(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait, .all_asleep = count_calls});
}

/* Takes a mutex that nobody else wants. Returns the number of system calls. */
static int use_alone(void)
{
    futex_calls = 1;
    mutex_lock(&mutexes[A].mutex);
    mutex_unlock(&mutexes[A].mutex);
    int count = futex_calls - 1;
    futex_calls = 0;
    return count;
}

/* The driver takes the same mutex, tries it, or takes the other one. */
static void pair(void)
{
    int before = use_alone(), role = (int)baton_choose(3);
    cast_crowd(A, 1, 2);
    cast_enter(role);
    cast_leave(role);
    cast_join();
    lab_expect(use_alone() <= before, "competition has ended, but the system calls go on");
}

/* A try may come while one thread holds the mutex and another sleeps. */
static void trying(void)
{
    cast_enter(A);
    cast_crowd(A, 1, 1);
    cast_crowd(TRY_A, 1, 1);
    cast_leave(A);
    cast_join();
}

static void trio(void)
{
    cast_crowd(A, 3, 1);
    cast_join();
}

/* Each mutex is held, and a thread wants it. */
static void apart(void)
{
    cast_enter(BOTH);
    cast_crowd(A, 1, 1);
    cast_crowd(B, 1, 1);
    cast_leave(BOTH);
    cast_join();
}

/* Too large to search, so its schedules are sampled. */
static void crowd(void)
{
    cast_crowd(A, 3, 3);
    cast_crowd(TRY_A, 1, 3);
    cast_crowd(B, 1, 2);
    cast_crowd(BOTH, 1, 2);
    cast_join();
}

static void stress(void)
{
    cast_crowd(A, 5, 50);
    cast_crowd(B, 3, 50);
    cast_join();
}

const struct lab_case lab_cases[] = {{"sleeping", sleeping}, {"quiet", quiet},
                                     {"thrifty", thrifty},   {"pair", pair},
                                     {"trio", trio},         {"trying", trying},
                                     {"apart", apart},       {"crowd", crowd},
                                     {"stress", stress},     {0}};
