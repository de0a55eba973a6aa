/* The scheduler: strict priorities, and turns among equals. thread_block() and thread_wake(), its
 * two most important functions, are declared in sync/base.h. */
#pragma once

#include "sched/thread.h"

/* Lets ready threads of the same priority go first. */
void scheduler_yield(void);

/* Gives the CPU to this thread, if it is ready, may use this CPU and is no less urgent. */
bool scheduler_yield_to(struct thread *thread);

/* Switches threads if this CPU has been poked and a better one is ready. Interrupts must be off,
 * and no spinlock held: the end of an interrupt is such a place. */
void scheduler_preempt(void);

/* Ends the thread's interruptible wait, now or when it next tries one. */
void thread_interrupt(struct thread *thread);

void thread_set_affinity(struct thread *thread, unsigned affinity);
void thread_set_policy(struct thread *thread, enum thread_policy policy, int priority);

/* For thread.c. */
void scheduler_admit(struct thread *thread);
void scheduler_finish_switch(void);
_Noreturn void scheduler_exit(void);
