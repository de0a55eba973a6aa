/* Time slices: how long a thread runs before others of the same priority get a turn. Interrupts
 * must be off for all of these. */
#pragma once

#include "sched/cpu.h"

#define SLICE_NS 2000000

/* Starts a slice for the thread that this CPU is running. */
void slice_begin(struct cpu *cpu, uint64_t now);

/* The running thread is being preempted. Returns whether some of its slice is left. */
bool slice_suspend(struct cpu *cpu);

/* Called at each timer interrupt. Sets need_resched if the slice has run out. */
void slice_check(struct cpu *cpu, uint64_t now);

/* A thread in a critical section may ask for a little more time when its slice ends. `address` is
 * that of its request; see <baton/grace.h>. */
void slice_grant_grace(struct cpu *cpu, uintptr_t address);
