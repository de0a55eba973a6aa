/* What each CPU keeps for itself, and how CPUs get each other's attention. */
#pragma once

#include "sched/thread.h"

#define NO_PRIORITY (-1) /* of an idle CPU, and of an empty queue */

struct cpu {
    _Alignas(128) struct spinlock lock; /* the run queue's; held across a context switch */
    struct list ready;                  /* guarded by lock; the most urgent thread first */
    struct thread *running;             /* guarded by lock */
    struct thread *previous;            /* guarded by lock; during a switch, who is leaving */

    /* Written under the lock. Other CPUs read them without it, to see where threads should go. */
    _Atomic int running_priority;
    _Atomic int ready_priority;
    _Atomic int ready_count;
    _Atomic int movable_count; /* ready threads that are not tied to this CPU */

    _Atomic bool poked;   /* it should think again about which thread to run */
    _Atomic bool polling; /* it is idle and watching `poked`, so it needs no interrupt */
    _Atomic unsigned barriers_asked;
    _Atomic unsigned barriers_done;

    /* The rest is touched only by the CPU itself, with interrupts off. */
    int index;
    struct thread idle;
    uint64_t switched_at;
    uint64_t slice_end;
    bool slice_over;
    bool slice_extended;
    struct space *space; /* whose page table is loaded; it stays while kernel threads run */
    uint64_t space_flushes;
    bool space_in_use;
};

extern struct cpu cpus[MAX_CPUS];
extern int cpu_count; /* set before the first thread starts */

/* Interrupts must be off, or the answer could be stale at once. */
INLINE struct cpu *cpu_current(void)
{
    return atomic_load_explicit(&thread_current()->cpu, memory_order_relaxed);
}

INLINE unsigned cpu_bit(const struct cpu *cpu)
{
    return 1U << cpu->index;
}

INLINE unsigned cpu_all(void)
{
    return (1U << cpu_count) - 1;
}

/* Makes the code that is running this CPU's idle thread. */
void cpu_init(int index, void *stack_top);
_Noreturn void cpu_idle(void);

/* Makes a CPU, this one too, call scheduler_preempt() soon. Interrupts must be off. */
void cpu_poke(struct cpu *cpu);

/* Returns once every CPU has taken an interrupt, which is a full fence and aborts a restartable
 * sequence. Interrupts must be on. */
void cpu_barrier(void);

/* Halts the other CPUs for good, each as soon as it has interrupts on, and so holds no spinlock.
 * Returns those that did not halt in time. A second CPU that calls this is halted itself. */
unsigned cpu_stop_others(void);

void cpu_handle_interrupt(void);
