/* Generated situations for code that never sleeps. One thread runs at a time. Each move lets one
 * make a few calls, or only a few loads and stores, and then it stays off the CPU until its next
 * move. So any thread can be slow at any place. */
#pragma once

#include "lab.h"
#include "situation.h"

#include <baton/semaphore.h>
#include <baton/thread.h>

#define STEPS_THREADS_MAX 8
#define STEPS_SITUATIONS  200
#define STEPS_PATIENCE                                                                             \
    100 /* loads and stores in a turn, after which a thread counts as waiting                      \
         */
#define STEPS_TURN_NS    40000000 /* 5 million instructions */
#define STEPS_LAST_TURNS 40       /* for each thread, in which some call must return */

/* Makes this thread's next call, and checks it. Returns whether another must follow, as an unlock
 * follows a lock. */
typedef bool steps_call(int me);

static struct stepper {
    const char *name;
    baton_semaphore turn;
    bool is_in_call, must_go_on;
    bool has_waited; /* in its current call */
    int calls_left, accesses_left;
} steppers[STEPS_THREADS_MAX];

static _Thread_local struct stepper *stepper;
static steps_call *steps_next_call;
static baton_semaphore steps_turn_over;
static int steps_returns;

static inline void steps_end_turn(void)
{
    baton_signal(steps_turn_over);
    baton_wait(stepper->turn);
}

/* The driver calls this where the code under test waits. */
static inline void steps_wait(void)
{
    if (!stepper->has_waited)
        narrate("  %s waits", stepper->name);
    stepper->has_waited = true;
    steps_end_turn();
}

/* The driver calls this before each load and store of the code under test. */
static inline void steps_access(const char *file, int line)
{
    if (!stepper || stepper->accesses_left-- > 0)
        return;
    if (stepper->calls_left > 0) {
        steps_wait();
    } else {
        narrate("  %s is preempted just before %s:%d", stepper->name, file, line);
        steps_end_turn();
    }
    stepper->accesses_left--;
}

static inline void steps_run(int me)
{
    stepper = &steppers[me];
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

/* With no calls, the turn lasts for that many accesses, or to the end of one call. */
static inline void steps_give_turn(struct stepper *it, int calls, int accesses)
{
    it->calls_left = calls;
    it->accesses_left = calls ? STEPS_PATIENCE : accesses;
    if (it->is_in_call && !it->has_waited)
        narrate("%s goes on", it->name);
    baton_signal(it->turn);
    lab_expect(baton_wait_until(steps_turn_over, baton_now() + STEPS_TURN_NS) == 0,
               "%s is in a loop that does not call relax()", it->name);
}

/* Plays the moves. Then the threads that are not done take turns, and the others do nothing. */
static inline void steps_play(int count, const char *const names[], steps_call *call)
{
    steps_next_call = call;
    steps_turn_over = baton_binary_semaphore(0, "the turn's end");
    for (int me = 0; me < count; me++) {
        steppers[me] = (struct stepper){names[me], baton_binary_semaphore(0, "its turn")};
        baton_thread_start(steps_run, me, "%s", names[me]);
    }
    while (next_move()) {
        struct stepper *it = &steppers[pick(count)];
        int calls = pick_from(1, 0, 2, 0, 4, 0);
        steps_give_turn(it, calls, 1 + pick(2 * count + 1));
    }
    for (int idle = 0, me = 0, turns = 0; idle < count; me = (me + 1) % count) {
        struct stepper *it = &steppers[me];
        int before = steps_returns;
        idle = it->is_in_call || it->must_go_on ? 0 : idle + 1;
        if (idle > 0)
            continue;
        steps_give_turn(it, 1, 0);
        turns = steps_returns == before ? turns + 1 : 0;
        lab_expect(turns < STEPS_LAST_TURNS * count,
                   "%s waits for ever, though every thread that is in a call gets its turns",
                   it->name);
    }
}
