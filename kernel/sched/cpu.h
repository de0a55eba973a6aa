/* What each CPU keeps for itself, and how one CPU gets the attention of another. */
#pragma once

#include "sched/thread.h"

#define NO_PRIORITY (-1) /* of an idle CPU, and of an empty queue */

/* These read and write the fields that other CPUs look at without the lock. Such a value may be out
 * of date, so it serves only as a hint. */
#define PEEK(field)        atomic_load_explicit(&(field), memory_order_relaxed)
#define SHOW(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)

/* Each CPU's structure has cache lines of its own, so that CPUs do not slow each other down. */
struct cpu {
    _Alignas(128) struct spinlock lock; /* the run queue's; it is held across a context switch */
    struct list ready;                  /* guarded by lock; the highest priority comes first */
    struct thread *running;             /* guarded by lock */
    struct thread *previous;            /* guarded by lock; during a switch, the one that leaves */

    /* Written under the lock. Other CPUs read them without it, to see where threads should go. */
    _Atomic int running_priority;
    _Atomic int ready_priority; /* of the first ready thread */
    _Atomic int ready_count;
    _Atomic int movable_count; /* ready threads that may also run on another CPU */

    _Atomic bool need_resched; /* it should decide again which thread to run */
    _Atomic bool polling;      /* it is idle and watches need_resched, so it needs no interrupt */

    struct spinlock timer_lock;
    struct tree timers;   /* guarded by timer_lock; ordered by deadline */
    struct timer *firing; /* guarded by timer_lock; the timer whose handler is running */

    /* Only the CPU itself touches the rest, with interrupts off. */
    int index;
    struct thread idle; /* runs when no other thread is ready */
    uint64_t switched_at;
    uint64_t next_tick; /* when the hardware timer will interrupt */
    uint64_t slice_end;
    bool slice_over;
    bool slice_extended;
    struct space *loaded_space; /* whose page table is loaded; vm/space.c looks after these three */
    struct space *active_space; /* the same space, or NULL while the CPU ignores changes to it */
    uint64_t space_flushes;
};

extern struct cpu cpus[MAX_CPUS];
extern int cpu_count; /* set before the first thread starts */

/* Interrupts must be off. Otherwise the thread could move to another CPU at any moment. */
INLINE struct cpu *cpu_current(void)
{
    return atomic_load_explicit(&thread_current()->cpu, memory_order_relaxed);
}

/* A set of CPUs is a number with one bit for each. */
INLINE unsigned cpu_bit(const struct cpu *cpu)
{
    return 1U << cpu->index;
}

INLINE unsigned cpu_all(void)
{
    return (1U << cpu_count) - 1;
}

/* Sets up the CPU that calls it. The code that is running becomes that CPU's idle thread. */
void cpu_init(int index, void *stack_top);

/* Makes a CPU call scheduler_preempt() soon. It may be this CPU. Interrupts must be off. */
void cpu_reschedule(struct cpu *cpu);

/* Halts the other CPUs for good. Each halts as soon as it has interrupts on, so it then holds no
 * spinlock. Returns the set that did not halt in time. A second CPU that calls this is halted. */
unsigned cpu_stop_others(void);

/* Handles an interrupt from another CPU. */
void cpu_handle_interrupt(void);
