/* All that the locks, semaphores and mailboxes need from the rest of the kernel. The checker
 * supplies these same few things, and so tests the very files that the kernel runs.
 *
 * Lock order, outermost first. Mutexes come before all spinlocks.
 *   report, family, process, descriptors, mailbox names, inbox watchers,
 *   the lock of any one object (condition variable before mutex; futex bucket; console),
 *   thread table, address space, inode, stacks, heap, pages, inheritance, timers, run queue.
 * "moved sleepers", "poll" and "serial output" come just after an object's lock. */
#pragma once

#include "current.h"    /* the port's: thread_current() */
#include "host/trace.h" /* IF_TRACING(), which is nothing in the checker */
#include "interrupts.h" /* the port's: irq_disable(), irq_restore() */
#include "lib/list.h"
#include "lock_word.h" /* the port's: lock_word_acquire(), lock_word_release() */

struct mutex;
struct spinlock;
struct thread;

/* A deadline is a time in nanoseconds since boot, or one of these. */
#define NO_WAIT ((uint64_t)0)
#define FOREVER UINT64_MAX

/* What a blocked thread waits for, as `ps`, gdb and deadlock reports tell it. */
struct wait_label {
    const char *kind;   /* "semaphore" */
    const char *name;   /* "fork 3", or NULL */
    _Atomic int holder; /* the id of the thread that must act first, or 0 */
    uintptr_t address;  /* of a futex's word, or 0 */
    bool external;      /* the world outside can end the wait, so it is never a deadlock */
};

/* The part of a thread that belongs to this folder. Every struct thread begins with it. */
struct sync_state {
    struct spinlock *innermost; /* the spinlock that it took last; touched by itself alone */
    struct mutex *last_mutex;   /* likewise */
    bool in_handler;            /* an interrupt handler has borrowed it */
    _Atomic bool doomed;        /* it will end before it reaches user mode again */
    int base_priority;          /* this and the rest are guarded by the inheritance lock */
    struct thread *lends_to;
    struct list lenders;
    struct list lender_link;
};

INLINE struct sync_state *thread_sync(struct thread *thread)
{
    return (struct sync_state *)thread;
}

int thread_id(const struct thread *thread);
int thread_priority(const struct thread *thread);
void thread_set_priority(struct thread *thread, int priority);

/* Releases the lock and blocks, in one step, and takes the lock again before it returns.
 * Returns -ETIMEDOUT at the deadline, -EINTR if interruptible and a signal has come, and otherwise
 * 0 after some thread_wake(), which may have been meant for an earlier wait. */
int thread_block(struct spinlock *lock, const struct wait_label *label, uint64_t deadline,
                 bool interruptible);

/* Makes a blocked thread ready. Does nothing to any other. Interrupts must be off. */
void thread_wake(struct thread *thread);

/* Zeroed memory, at most a page of it, or NULL. Neither call sleeps. */
void *heap_alloc(size_t size);
void heap_free(void *object);
