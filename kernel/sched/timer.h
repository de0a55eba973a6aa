/* Timers: a function that is called once, at a deadline, in a CPU's timer interrupt. */
#pragma once

#include "lib/pairing.h"

#define NS_PER_SECOND 1000000000UL

struct timer {
    struct pairing_node node; /* its key is the deadline */
    void (*handler)(struct timer *);
    struct timer_queue *queue; /* of the CPU that last started it */
    bool pending;              /* guarded by that queue's lock */
    bool is_no_hope;           /* set by its owner: it cannot end a deadlock */
};

void timers_init(void);

/* Starts a timer that is not pending, on this CPU. A handler may start its own timer again. */
void timer_start(struct timer *timer, uint64_t deadline, void (*handler)(struct timer *));

/* Once this returns, the handler is not running and will not run. It waits for a handler on another
 * CPU, so hold no lock that the handler takes. Returns whether the timer was still pending. */
bool timer_cancel(struct timer *timer);

/* Makes this CPU's interrupt come no later than its slice's end. Interrupts must be off. */
void timer_reprogram(uint64_t now);

/* Moves the clock on towards this CPU's next timer, and makes the interrupt come at once. False if
 * there is no timer. For the idle CPU of a seeded run, with interrupts off. */
bool timer_skip_ahead(void);

void timer_handle_interrupt(void);
