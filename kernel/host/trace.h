/* The recorder behind `baton run --trace`. The rest of the kernel tells it what has just happened,
 * in lines of the form IF_TRACING(trace_wake(thread)). A first reading can skip those lines. */
#pragma once

#include "lib/common.h"

struct mailbox;
struct message;
struct mutex;
struct semaphore;
struct spinlock;
struct thread;
struct trap_frame;

extern bool trace_is_on;
extern uint64_t trace_sample_ns; /* no CPU goes longer than this without a timer interrupt */

#if __STDC_HOSTED__ /* this file has been linked into the checker, which has no recorder */
#define IF_TRACING(call) ((void)0)
#else
#define IF_TRACING(call) (__builtin_expect(trace_is_on, false) ? (call) : (void)0)
#endif

void trace_init(int cpus_found);

/* Stops the other CPUs for good and sends the events to the host, if it asked for them. */
void trace_finish(void);

/* Interrupts must be off for these. They take no lock, so the caller may hold any. */
void trace_start(const struct thread *thread);
void trace_switch(const struct thread *from, const struct thread *to);
void trace_wake(const struct thread *thread);
void trace_priority(const struct thread *thread);
void trace_contention(const struct spinlock *lock); /* returns when the lock looks free */
void trace_take(const struct semaphore *semaphore, int result);
void trace_signal(const struct semaphore *semaphore);
void trace_owner(const struct mutex *mutex);
void trace_send(const struct mailbox *mailbox, const struct message *message);
void trace_receive(const struct mailbox *mailbox, const struct message *message);
void trace_queue(const struct mailbox *mailbox);
void trace_interrupt(const struct trap_frame *frame);
void trace_abort(const struct trap_frame *frame);
void trace_fault(const struct trap_frame *frame);

/* The current thread may be about to sleep on this word. It must hold no spinlock. */
void trace_futex(uintptr_t address);
