/* Generated situations for code that never sleeps. One thread runs at a time. Each move lets one
 * make a few calls, or only a few loads and stores, and then it stays off the CPU until its next
 * move. So any thread can be slow at any place. Only one file of a program may include this. */
#pragma once

#include "lab.h"
#include "situation.h"

#include <baton/check.h>
#include <baton/problem.h>
#include <baton/semaphore.h>
#include <sched.h>
#include <stdatomic.h>

#define STEPS_THREADS_MAX 8
#define STEPS_SITUATIONS  200
#define STEPS_PATIENCE    200      /* a call that makes so many accesses in one turn is waiting */
#define STEPS_CALL_NS     40000000 /* 5 million instructions */
#define STEPS_LAPS        10       /* in one situation */
#define STEPS_SPINS       150000   /* accesses and calls of relax(), in a long wait */
#define STEPS_LAST_TURNS  40       /* for each thread, in which some call must return */

/* The driver defines this: the name of the file under test. */
extern const char steps_file[];

/* Makes this thread's next call, and checks it. Returns whether another must follow, as an unlock
 * follows a lock. */
typedef bool steps_call(int me);

static struct stepper {
    const char *name;
    baton_semaphore turn;
    bool may_wait, is_in_call, must_go_on;
    bool has_waited; /* in its current call */
    bool has_looked; /* at shared memory, since it last waited */
    int calls_left, accesses_left;
    int spins_left; /* before a wait ends its turn */
    int line;       /* of its latest access */
    int thread;
} steppers[STEPS_THREADS_MAX];

static _Thread_local struct stepper *stepper;
static steps_call *steps_next_call;
static baton_semaphore steps_turn_over;
static int steps_threads, steps_returns;
static int steps_turns_in_vain;      /* that have ended with their thread waiting */
static struct stepper *steps_latest; /* to get a turn */

/* Like lab_expect(), but the failure opens with the line of the thread whose turn it is: where it
 * is now, if it is stuck in a call, or else its last access. */
#define steps_expect(condition, ...)                                                               \
    ((condition) ? (void)0 : (steps_tell_line(), lab_fail(__VA_ARGS__)))

static inline void steps_tell_line(void)
{
    if (BATON_CHECKING || !steps_latest)
        return;
    situation_is_skipping = false;
    if (!stepper && steps_latest->is_in_call)
        situation_blame(steps_latest->thread);
    else if (steps_latest->line)
        narrate("(the last access of %s was at %s:%d)", steps_latest->name, steps_file,
                steps_latest->line);
}

static inline void steps_end_turn(void)
{
    baton_signal(steps_turn_over);
    baton_wait(stepper->turn);
}

static inline void steps_wait(void)
{
    if (!stepper->has_waited)
        narrate(stepper->line ? "  %s waits, after line %d" : "  %s waits", stepper->name,
                stepper->line);
    steps_expect(stepper->may_wait, "%s waits, which it never may", stepper->name);
    stepper->has_waited = true;
    if (stepper->spins_left > 0) {
        stepper->spins_left--;
    } else if (stepper->has_looked) { /* a pause of many calls of relax() takes only one turn */
        stepper->has_looked = false;
        steps_turns_in_vain++;
        steps_end_turn();
    }
}

/* The code under test calls this as it waits. */
void relax(void)
{
    if (!BATON_CHECKING && stepper)
        steps_wait();
    else if (!BATON_CHECKING)
        sched_yield();
}

static inline void steps_run(int me)
{
    stepper = &steppers[me];
    stepper->thread = baton_self();
    baton_wait(stepper->turn);
    for (;;) {
        stepper->is_in_call = true;
        stepper->must_go_on = steps_next_call(me);
        stepper->is_in_call = stepper->has_waited = false;
        stepper->accesses_left = STEPS_PATIENCE;
        steps_returns++;
        if (--stepper->calls_left <= 0)
            steps_end_turn();
    }
}

/* Only the threads from `first_waiter` on may ever wait. */
static inline void steps_start(int count, const char *const names[], steps_call *call,
                               int first_waiter)
{
    steps_threads = count;
    steps_next_call = call;
    steps_turn_over = baton_binary_semaphore(0, "the turn's end");
    for (int me = 0; me < count; me++) {
        steppers[me] =
            (struct stepper){names[me], baton_binary_semaphore(0, "its turn"), me >= first_waiter};
        baton_thread_start(steps_run, me, "%s", names[me]);
    }
}

/* With no calls, the turn lasts for that many accesses, or to the end of one call. */
static inline void steps_give_turn(int thread, int calls, int accesses)
{
    struct stepper *it = steps_latest = &steppers[thread];
    it->calls_left = calls;
    it->accesses_left = calls ? STEPS_PATIENCE : accesses;
    if (it->is_in_call && !it->has_waited)
        narrate("%s goes on", it->name);
    long limit = (calls + 1L + it->spins_left / 1000) * STEPS_CALL_NS;
    baton_signal(it->turn);
    steps_expect(baton_wait_until(steps_turn_over, baton_now() + limit) == 0,
                 "%s is in a loop that makes no atomic load", it->name);
}

/* A turn of one call, for code that changes its ways when it has waited for long. */
static inline void steps_give_long_turn(int thread)
{
    narrate("%s has the CPU for a long time", steppers[thread].name);
    steppers[thread].spins_left = STEPS_SPINS;
    steps_give_turn(thread, 1, 0);
    steppers[thread].spins_left = 0;
}

/* In each round, every thread gets a turn of that many calls. */
static inline void steps_give_rounds(int rounds, int calls)
{
    for (int round = 0; round < rounds; round++) {
        if (round == 2)
            narrate("(they go on taking turns like this, for up to %d rounds)", rounds);
        situation_is_skipping = round >= 2;
        for (int thread = 0; thread < steps_threads; thread++)
            steps_give_turn(thread, calls, 0);
    }
    situation_is_skipping = false;
}

/* Gives a turn for each move of the situation. */
static inline void steps_play(void)
{
    while (next_move()) {
        int thread = pick(steps_threads), calls = pick_from(1, 0, 2, 0, 4, 0);
        steps_give_turn(thread, calls, 1 + pick(2 * steps_threads + 1));
    }
}

/* The threads that are not done take turns until they are. The others do nothing. */
static inline void steps_finish(void)
{
    for (int idle = 0, me = 0, turns = 0; idle < steps_threads; me = (me + 1) % steps_threads) {
        struct stepper *it = &steppers[me];
        int before = steps_returns;
        idle = it->is_in_call || it->must_go_on ? 0 : idle + 1;
        if (idle > 0)
            continue;
        steps_give_turn(me, 1, 0);
        turns = steps_returns == before ? turns + 1 : 0;
        steps_expect(turns < STEPS_LAST_TURNS * steps_threads,
                     "%s waits for ever, though every thread that is in a call gets its turns",
                     it->name);
    }
}

/* One thread stops after a few accesses, while another makes many calls. */
static inline void steps_lap(int slow, int accesses, int quick, int calls)
{
    steps_give_turn(slow, 0, accesses);
    if (calls > 2)
        narrate("%s makes up to %d calls", steppers[quick].name, calls);
    situation_is_skipping = calls > 2;
    if (calls > 0)
        steps_give_turn(quick, calls, 0);
    situation_is_skipping = false;
}

/* In each move, one call is lapped: an index, a count or a value comes round again, or is just
 * about to. The same may happen to each of the call's tries, which take `length` accesses. */
static inline void steps_play_laps(int slow, int length, int quick)
{
    for (int moves = 0; moves < STEPS_LAPS && next_move(); moves++) {
        int accesses = 1 + pick(length - 1), part = pick_from(0, 0, 0, 0, 2, 3, 4, 5);
        int calls = pick_from(1, 2, 2, 3, 4, 6, 8, 10, 16, 16, 32, 64, 128, 256, 256) - pick(2);
        int tries = calls > 3 ? 1 : pick_from(1, 4, 4, 10), finishes = pick(2), more = 1 + pick(2);
        while (tries-- > 0) {
            steps_lap(slow, accesses, quick, calls);
            if (part > 0)
                steps_give_turn(quick, 0, part);
            steps_give_turn(slow, finishes, length - accesses);
            steps_give_turn(quick, more, 0);
        }
        steps_finish();
    }
}

static _Thread_local bool steps_is_victim;
static baton_semaphore steps_victim_moved;
static atomic_bool steps_victim_is_done;
static baton_body *steps_rival_call;

static inline void steps_compete(int rival)
{
    do
        steps_rival_call(rival);
    while (baton_wait(steps_victim_moved) == 0 && !steps_victim_is_done);
}

/* For a search with `fair`. Another thread repeats call(rival) until call(victim) has returned, but
 * only as the victim makes accesses. So a right design has a last schedule, even if it counts. */
static inline void steps_try_to_starve(baton_body *call, int victim, int rival)
{
    steps_rival_call = call;
    steps_is_victim = true;
    steps_victim_moved = baton_binary_semaphore(0, "its next step");
    struct baton_thread *thread = baton_thread_start(steps_compete, rival, "rival");
    call(victim);
    steps_victim_is_done = true;
    baton_signal(steps_victim_moved);
    baton_thread_join(thread);
}

/* The code under test calls this before each load and store. */
BATON_UNCHECKED void steps_access(int line)
{
    if (steps_is_victim)
        baton_signal(steps_victim_moved);
    if (BATON_CHECKING || !stepper)
        return;
    if (stepper->accesses_left <= 0 && stepper->calls_left > 0) {
        steps_wait();
    } else if (stepper->accesses_left <= 0) {
        narrate("  %s is preempted just before line %d", stepper->name, line);
        steps_end_turn();
    }
    stepper->accesses_left--;
    stepper->has_looked = true;
    stepper->line = line;
}
