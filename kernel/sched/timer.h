/* Timers. A timer calls a function once, at a deadline. The function runs inside a timer interrupt,
 * so it must not sleep. */
#pragma once

#include "sched/cpu.h"

#define NS_PER_SECOND 1000000000UL
#define MAX_SECONDS   (INT64_MAX / NS_PER_SECOND - 1) /* some centuries; longer times are cut */

struct timer {
    struct tree_node node; /* its key is the deadline */
    void (*handler)(struct timer *);
    struct cpu *cpu;   /* the CPU that started it last */
    bool pending;      /* guarded by that CPU's timer_lock */
    bool wakes_nobody; /* set by its owner: the timer cannot end a deadlock */
};

/* Starts a timer that is not pending, on this CPU. A handler may start its own timer again. */
void timer_start(struct timer *timer, uint64_t deadline, void (*handler)(struct timer *));

/* Once this returns, the handler is not running and will not run. Returns whether the timer was
 * still pending. It may wait for a handler on another CPU, so hold no lock that the handler takes.
 */
bool timer_cancel(struct timer *timer);

extern uint64_t timer_longest_gap; /* between two timer interrupts of one CPU */
void timer_program(struct cpu *cpu, uint64_t deadline);

/* Makes the next timer interrupt come no later than the deadline. `cpu` must be the current CPU,
 * with interrupts off. Programming the hardware is slow, so the interrupt is only ever moved
 * closer. One that comes too early does no harm. */
INLINE void timer_interrupt_by(struct cpu *cpu, uint64_t deadline)
{
    if (deadline < cpu->next_tick)
        timer_program(cpu, deadline);
}

void timer_handle_interrupt(void);

/* A timer that wakes the current thread at a deadline. It lives on that thread's stack. */
struct time_out {
    struct timer timer;
    struct thread *thread;
};

void time_out_expire(struct timer *timer);

/* The timer is this CPU's. So while interrupts stay off, it cannot fire before the thread has
 * blocked. */
INLINE void time_out_start(struct time_out *time_out, uint64_t deadline)
{
    if (deadline != FOREVER) {
        *time_out = (struct time_out){.thread = thread_current()};
        timer_start(&time_out->timer, deadline, time_out_expire);
    }
}

/* Returns whether the deadline has come. */
INLINE bool time_out_stop(struct time_out *time_out, uint64_t deadline)
{
    return deadline != FOREVER && !timer_cancel(&time_out->timer);
}
