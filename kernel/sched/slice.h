/* Time slices: how long a thread runs before its equals get a turn. Interrupts must be off. */
#pragma once

#include "sched/cpu.h"

#define SLICE_NS 2000000

/* Starts a slice for the thread that this CPU is running. */
void slice_begin(struct cpu *cpu, uint64_t now);

/* The running thread is being preempted. Returns whether it has some of its slice to come back to.
 */
bool slice_suspend(struct cpu *cpu);

/* At a timer interrupt: pokes the CPU if the slice has run out. */
void slice_check(struct cpu *cpu, uint64_t now);

/* A thread has become ready. */
void slice_notice_rival(void);

/* Who runs after a slice has run out. Needs the CPU's lock, and a ready thread. */
struct thread *slice_pick_successor(struct cpu *cpu);
