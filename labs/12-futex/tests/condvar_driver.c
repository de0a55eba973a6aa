/* Tests condvar.c. */
#include "cast/cast.h"
#include "locks.h"

#include <baton/check.h>
#include <baton/semaphore.h>
#include <sched.h>
#include <string.h>

#define CONDITIONS 3 /* X and Y have one mutex, and Z has another */
#define PLENTY     1000

/* A role is one of these, and a condition. Each thread is inside while it holds the mutex. */
enum call {
    WAIT,
    SIGNAL,
    BROADCAST,
    CALLS
};
const char *const cast_roles[] = {"waiter on X", "signaller of X", "broadcaster of X",
                                  "waiter on Z", "signaller of Z", "broadcaster of Z",
                                  "waiter on Y", "signaller of Y", "broadcaster of Y"};

static struct watched_mutex {
    struct mutex mutex;
    bool is_held, is_signalling;
} mutexes[2];

/* The model. All of it is guarded by the condition's mutex. */
static struct watched {
    struct condvar condvar;
    int waits, waiters; /* begun so far; not yet returned */
    int settled;        /* `waits`, when all threads last slept */
    int asleep;         /* the same, when the mutex was free too */
    int owed[PLENTY];   /* `waits` at each signal that has yet to end a wait, oldest first */
    int owed_count;
    bool was_signalled;
    int may_wake; /* how many sleepers the signals so far may wake */
} conditions[CONDITIONS];

static bool counts_calls;
static bool are_waiters_slow; /* to fall asleep */
static bool is_strict;        /* a signal must also reach a waiter that is not yet asleep */
static int false_wakes_seen;

static struct watched_mutex *mutex_of(int role)
{
    return &mutexes[role / CALLS % 2];
}

static void hold(struct watched_mutex *mutex)
{
    lab_expect(!mutex->is_held, "a waiter returned without the mutex");
    mutex->is_held = true;
}

static void let_others_run(atomic_uint *word, unsigned expected)
{
    (void)word, (void)expected;
    baton_set_priority(1);
    sched_yield();
}

static void await(struct watched *it, struct watched_mutex *mutex)
{
    int number = ++it->waits;
    it->waiters++;
    mutex->is_held = false;
    futex_before_wait = are_waiters_slow ? let_others_run : NULL;
    condvar_wait(&it->condvar, &mutex->mutex);
    hold(mutex);
    it->waiters--;
    lab_expect(it->was_signalled || it->waits - it->waiters <= cast_false_wakes + 2,
               "one waiter after another returns, though there has been no signal");
    if (number <= it->asleep && it->may_wake > 0)
        it->may_wake--;
    else if (number <= it->asleep)
        lab_expect(++false_wakes_seen <= cast_false_wakes,
                   "more sleepers woke than were signalled");
    int at = 0; /* the oldest signal that came after this wait began */
    while (at < it->owed_count && it->owed[at] < number)
        at++;
    if (at < it->owed_count)
        memmove(&it->owed[at], &it->owed[at + 1], (--it->owed_count - at) * sizeof(int));
}

static void wake(struct watched *it, enum call call)
{
    int most = call == SIGNAL ? 1 : PLENTY;
    it->may_wake += most;
    it->was_signalled = true;
    while ((is_strict || it->settled == it->waits) && most-- > 0 && it->owed_count < it->waiters)
        it->owed[it->owed_count++] = it->waits;
    futex_calls = 0;
    if (call == SIGNAL)
        condvar_signal(&it->condvar);
    else
        condvar_broadcast(&it->condvar);
    lab_expect(!counts_calls || it->waiters > 0 || futex_calls == 0,
               "nobody waited, but that made a system call");
}

void cast_enter(int role)
{
    mutex_lock(&mutex_of(role)->mutex);
    hold(mutex_of(role));
    mutex_of(role)->is_signalling = role % CALLS != WAIT;
    if (role % CALLS == WAIT)
        await(&conditions[role / CALLS], mutex_of(role));
    else
        wake(&conditions[role / CALLS], role % CALLS);
    mutex_of(role)->is_signalling = false;
}

void cast_leave(int role)
{
    mutex_of(role)->is_held = false;
    mutex_unlock(&mutex_of(role)->mutex);
}

static int set_up(void)
{
    are_waiters_slow = is_strict || (counts_calls && one_in(2));
    return pick_from(2, CALLS, CALLS, 2 * CALLS, CONDITIONS * CALLS);
}

static const char *why_not_wait(int role)
{
    const struct watched *it = &conditions[role / CALLS];
    if (mutex_of(role)->is_held)
        return NULL;
    if (role % CALLS != WAIT || cast_count(role, CAST_WAITING) > it->waiters)
        return "no thread should hold the mutex";
    return it->owed_count > 0 ? "its condition was signalled while it waited" : NULL;
}

static void note_sleepers(void)
{
    for (int i = 0; i < CONDITIONS; i++) {
        lab_expect(!mutex_of(i * CALLS)->is_signalling, "a thread is left asleep in its signal");
        conditions[i].settled = conditions[i].waits;
        if (!mutex_of(i * CALLS)->is_held) {
            conditions[i].asleep = conditions[i].waits;
            conditions[i].may_wake = 0;
        }
    }
}

static int signaller_for(int role)
{
    return role - role % CALLS + SIGNAL;
}

static void waking(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait, .all_asleep = note_sleepers,
                                     .helper_of = signaller_for, .change_roles = true,
                                     .wake_for_no_reason = true, .has_larger_crowds = true});
}

static void quiet(void)
{
    counts_calls = true;
    waking();
}

/* For the checker, which samples both the calls and the schedule. They are calls on X and Y. */
#define CALLERS 4
static baton_semaphore at_rest;
static int callers_done;
static bool is_over;

/* Tells the driver once all callers are done, or wait with no signal due. If a signal is lost, that
 * never happens, and the checker sees a deadlock. */
static void report_rest(int new_waiters)
{
    const struct watched *x = &conditions[0], *y = &conditions[2];
    if (callers_done + x->waiters + y->waiters + new_waiters == CALLERS &&
        x->owed_count + y->owed_count == 0)
        baton_signal(at_rest);
}

static void make_calls(int unused)
{
    (void)unused;
    for (int left = 3; left > 0; left--) {
        int which = baton_choose(4) == 3 ? 2 : 0;
        enum call call = baton_choose(5) / 2; /* a broadcast is half as likely */
        mutex_lock(&mutexes->mutex);
        hold(mutexes);
        if (call != WAIT) {
            wake(&conditions[which], call);
        } else if (!is_over) {
            report_rest(1);
            await(&conditions[which], mutexes);
        }
        callers_done += left == 1;
        report_rest(0);
        cast_leave(WAIT);
    }
}

static void crowd(void)
{
    is_strict = true;
    cast_false_wakes = PLENTY; /* the checker makes its own */
    at_rest = baton_binary_semaphore(0, "no signal is due");
    baton_team_start(CALLERS, make_calls, "caller");
    baton_wait(at_rest);
    mutex_lock(&mutexes->mutex);
    is_over = true;
    wake(&conditions[0], BROADCAST);
    wake(&conditions[2], BROADCAST);
    mutex_unlock(&mutexes->mutex);
    baton_teams_join();
}

/* The other cases use the condition variables as a program would. */
static struct shelf {
    struct mutex mutex; /* guards the rest */
    struct condvar changed;
    int items;
} shelves[2];

static baton_semaphore is_in;
static bool passes_on; /* a taker signals if it leaves an item */

/* With no signals, it broadcasts. */
static void give(struct shelf *shelf, int items, int signals)
{
    mutex_lock(&shelf->mutex);
    shelf->items += items;
    for (int i = 0; i < signals; i++)
        condvar_signal(&shelf->changed);
    if (signals == 0)
        condvar_broadcast(&shelf->changed);
    mutex_unlock(&shelf->mutex);
}

static void consume(int which)
{
    struct shelf *shelf = &shelves[which];
    mutex_lock(&shelf->mutex);
    while (shelf->items == 0)
        condvar_wait(&shelf->changed, &shelf->mutex);
    if (--shelf->items > 0 && passes_on)
        condvar_signal(&shelf->changed);
    mutex_unlock(&shelf->mutex);
}

static void flag(void)
{
    baton_team_start(1, consume, "waiter");
    give(shelves, 1, 1);
    baton_teams_join();
}

/* Two such pairs, with a mutex each. */
static void apart(void)
{
    baton_team_start(2, consume, "waiter");
    give(&shelves[0], 1, 1);
    give(&shelves[1], 1, 1);
    baton_teams_join();
}

static void tell_of_wait(atomic_uint *word, unsigned expected)
{
    (void)word, (void)expected;
    futex_before_wait = NULL;
    baton_signal(is_in);
}

static void consume_and_tell(int which)
{
    futex_before_wait = tell_of_wait;
    consume(which);
}

/* Two waiters come one after the other. A broadcast or two signals wake them, or one wakes the
 * other. */
static void buffer(void)
{
    int signals = (int)baton_choose(3);
    passes_on = signals == 1;
    is_in = baton_counting_semaphore(0, "a waiter is about to sleep");
    for (int i = 0; i < 2; i++) {
        baton_team_start(1, consume_and_tell, i ? "second waiter" : "first waiter");
        baton_wait(is_in);
    }
    give(shelves, 2, signals);
    baton_teams_join();
}

static int rounds = 1, players = 2, turn;
static bool broadcasts;

/* Each player wakes the next, and at once waits on the same condition. */
static void play(int me)
{
    mutex_lock(&shelves->mutex);
    for (int left = rounds; left > 0; left--) {
        while (turn % players != me)
            condvar_wait(&shelves->changed, &shelves->mutex);
        turn++;
        if (broadcasts)
            condvar_broadcast(&shelves->changed);
        else
            condvar_signal(&shelves->changed);
        while (turn < players)
            condvar_wait(&shelves->changed, &shelves->mutex);
    }
    mutex_unlock(&shelves->mutex);
}

static void turns(void)
{
    broadcasts = baton_choose(2);
    baton_team_start(players, play, "player");
    baton_teams_join();
}

static atomic_uint *watched_word;
static unsigned value_seen;
static struct baton_thread *signaller;

static void wait_for_turn(int unused)
{
    (void)unused;
    mutex_lock(&shelves->mutex);
    while (turn == 0)
        condvar_wait(&shelves->changed, &shelves->mutex);
    turn = 0;
    mutex_unlock(&shelves->mutex);
}

/* Stops early if the word has come round to the value that the waiter saw. */
static void signal_often(int waiter)
{
    int count = 0;
    do
        give(shelves, count == 0, !broadcasts);
    while (++count < SIGNALS_MAX && *watched_word != value_seen);
    narrate("%d %s come after a waiter's unlock, and before its sleep. Then another thread waits",
            count, broadcasts ? "broadcasts" : "signals");
    struct baton_thread *second = baton_thread_start(wait_for_turn, 0, "second waiter");
    baton_sleep_us(100000);
    if (shelves->items > 0) {
        situation_blame(waiter);
        lab_fail("the first waiter has slept through them all");
    }
    narrate("The first waiter has returned, and one more signal comes");
    turn = 1;
    give(shelves, 0, 1);
    baton_sleep_us(100000);
    if (turn > 0) {
        situation_blame(baton_thread_id(second));
        lab_fail("the second waiter has slept through it");
    }
}

static void wait_for_signals(atomic_uint *word, unsigned expected)
{
    futex_before_wait = NULL;
    watched_word = word;
    value_seen = expected;
    baton_set_priority(2); /* the signaller inherits this, and so outranks us until it sleeps */
    signaller = baton_thread_start(signal_often, baton_self(), "signaller");
    baton_set_priority(0);
}

/* The number of waiters goes through every value up to the limit. */
static void serve_throng(void)
{
    struct baton_thread *waiters[WAITERS_MAX];
    for (int i = 0; i < WAITERS_MAX; i++)
        waiters[i] = baton_thread_start(consume, 1, "waiter %d", i);
    for (int i = 0; i < WAITERS_MAX; i++) {
        baton_sleep_us(i == 0 ? 50000 : 200);
        give(&shelves[1], 1, 1);
    }
    for (int i = 0; i < WAITERS_MAX; i++)
        baton_thread_join(waiters[i]);
}

static void stress(void)
{
    if (baton_cpu_count() == 1) {
        is_strict = true;
        waking();
        serve_throng();
        for (int round = 0; round < 2; round++) {
            broadcasts = round;
            futex_before_wait = wait_for_signals;
            consume(0);
            baton_thread_join(signaller);
        }
    }
    rounds = 40;
    players = 4;
    broadcasts = true;
    baton_team_start(players, play, "player");
    baton_teams_join();
}

const struct lab_case lab_cases[] = {{"waking", waking}, {"quiet", quiet},   {"flag", flag},
                                     {"apart", apart},   {"turns", turns},   {"buffer", buffer},
                                     {"crowd", crowd},   {"stress", stress}, {0}};
