/* The graph of one schedule's atomic operations, which weak.c builds and seq_cst.c tests.
 *
 *     a variable's stores, in modification order:   [initial] <-> [x = 1] <-> [x = 2]
 *     the loads that read each of them:                 |             |
 *                                                    thread 2      thread 1 -> thread 3
 */
#pragma once

#include "core/sync.h"
#include "core/weak.h"

#define NOBODY (-1)

/* Keys put a variable's events in order. Stores lie STRIDE apart. A load comes just after the store
 * that it reads, and a store that is only being tried out comes after such loads. */
#define STRIDE    4
#define LOAD_KEY  1
#define TRIAL_KEY 2

struct history;

struct event {
    struct history *variable;    /* NULL for a fence */
    struct event *source;        /* the store that it reads, or follows */
    struct event *older, *newer; /* a store's neighbours */
    struct event *reader;        /* for a store, its first load; for a load, the next thread's */
    struct event *run;           /* the first of its thread's run of steps on this variable */
    struct event *passed;        /* the earliest event that is a newer store than `source` */
    uint32_t key;                /* of a store */
    int thread;                  /* NOBODY for a value that a plain store left */
    uint32_t time, step, own_step;
    uint32_t run_end; /* in the first of a run: the time of the last */
    bool loads, stores, is_seq_cst;
    bool is_taken; /* a read-modify-write has read it, and nothing can come between the two */
    uint64_t overtaken;
    wide value;
    const struct clock *before, *known; /* what its thread knew before it, and with it */
    const struct clock *message;        /* what a load that acquires from it learns */
};

static inline uint32_t event_key(const struct event *event)
{
    return event->stores ? event->key : event->source->key + LOAD_KEY;
}

static inline bool event_is_known(const struct event *event, const struct clock *clock)
{
    return event->thread == NOBODY || event->time <= clock_time(clock, event->thread);
}

/* Whether the seq_cst events can still be put in one order, with this newest event among them. */
bool seq_cst_is_consistent(const struct event *newest);
