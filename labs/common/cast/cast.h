/* Threads that enter something, stay a while and leave, for drivers of the classic problems.
 * cast_play() moves them one step at a time through generated situations, under a seed.
 * cast_crowd() lets them all run at once, for the checker and for stress tests. */
#pragma once

#include "lab.h"
#include "situation.h"

#include <baton/problem.h>

/* The driver defines these. They call the student's functions, and watch what must never happen. */
extern const char *const cast_roles[]; /* a name for each role */
void cast_enter(int role);
void cast_leave(int role);

enum cast_state {
    CAST_WAITING = 1, /* in cast_enter() */
    CAST_INSIDE = 2,  /* held there until it is told to leave */
    CAST_LEAVING = 4, /* in cast_leave() */
    CAST_PRESENT = CAST_WAITING | CAST_INSIDE | CAST_LEAVING
};

#define CAST_ANY      (-1) /* role */
#define CAST_PATIENCE 12

/* The other promises of a problem. Only the first two are needed. */
struct cast_problem {
    /* Picks the sizes, tells them, and calls the init function. Returns the number of roles. */
    int (*set_up)(void);
    /* Asked when all threads sleep: why a waiter in this role should have got in, or NULL. */
    const char *(*why_not_wait)(int role);
    bool (*may_come)(int role);
    void (*all_asleep)(void);   /* any other checks */
    int (*helper_of)(int role); /* who can end such a wait; at the end, one comes for each waiter */

    /* A bit for each role whose waiters must not starve: at most CAST_PATIENCE later arrivals get
     * in ahead of one. The count begins again when a thread gets in that has waited as long. */
    unsigned fair_to;
    bool (*competes)(int role, int rival); /* if not all later arrivals count */
    bool rivals_take_turns;                /* entries of one role in a row count as one */

    bool leave_in_order; /* whoever has been inside for longest leaves first */
    bool come_once;      /* nobody comes straight back */
    bool change_roles;   /* a thread may come back in another role */
    bool wake_for_no_reason;
    bool has_larger_crowds; /* of more than 64 threads */
};

void cast_play(const struct cast_problem *given);

/* How many threads of a role are in any of these states. */
int cast_count(int role, unsigned states);

/* For cast_enter(): the caller does not stay inside, but goes straight on. */
void cast_pass_through(void);

/* For a function that the code under test calls back: the caller stays inside there. */
void cast_stay(void);

/* Whether this situation has dozens of threads. Then set_up() should pick large sizes. */
extern bool cast_is_crowded;

/* How often a sleeper has been woken for no reason. */
extern int cast_false_wakes;

/* Starts threads that each enter and leave `rounds` times. Once for a role, until the join. */
void cast_crowd(int role, int threads, int rounds);
void cast_join(void);

/* For the checker's verdict on starvation: two rivals come and go until the caller has got in. */
void cast_contend(int role, int rival, int other_rival);
