/* All that the locks, semaphores and mailboxes need from the layers above them. Locks need the
 * scheduler to sleep, and the scheduler needs locks, so this is the one place where a lower layer
 * declares functions of a higher one. The checker supplies the same functions, and so it tests the
 * very files that the kernel runs.
 *
 * The lock order, outermost first. A thread that holds a lock may take only later ones. Mutexes
 * come before all spinlocks.
 *
 *   report, process tree, process, descriptors, mailbox names, inbox watchers,
 *   the lock of any one object (a condition variable before its mutex; a futex bucket;
 *   the console; the file locks), serial output, thread table, address space (a parent's before its
 * copy), memory object, stacks, heap, pages or the free list, inheritance, timers, run queue. */
#pragma once

#include "current.h" /* the port's: thread_current() */
#include "events.h"
#include "interrupts.h" /* the port's: irq_disable(), irq_restore() */
#include "lib/list.h"
#include "lock_word.h" /* the port's: lock_word_acquire(), lock_word_release() */

/* A deadline is a time in nanoseconds since boot, or one of these. */
#define NO_WAIT ((uint64_t)0)
#define FOREVER UINT64_MAX

/* What a blocked thread waits for, as `ps`, gdb and deadlock reports tell it. */
struct wait_label {
    const char *kind;   /* "semaphore" */
    const char *name;   /* "fork 3", or NULL */
    _Atomic int holder; /* the id of the thread that must act first, or 0 */
    uintptr_t address;  /* of a futex's word, or 0 */
    bool shared;        /* other processes may use that futex too */
    bool external;      /* input from outside can end the wait, so it is no deadlock */
};

/* The part of a thread that belongs to this folder. Every struct thread begins with it. */
struct sync_state {
    struct spinlock *innermost; /* the spinlock that it took last; for its own use only */
    struct mutex *last_mutex;   /* the same for mutexes */
    bool in_handler;            /* an interrupt handler is running on this thread's stack */
    bool unprivileged;          /* it runs a user's program, so it may not take the last pages */
    _Atomic bool exiting;       /* it will end before it reaches user mode again */
    int base_priority;          /* this and the rest are guarded by the inheritance lock */
    struct thread *lends_to;    /* the owner of the lock that it waits for, or NULL */
    struct list lenders;        /* the threads that wait for its locks */
    struct list lender_link;    /* its place among the lenders of `lends_to` */
};

INLINE struct sync_state *thread_sync(struct thread *thread)
{
    return (struct sync_state *)thread;
}

int thread_id(const struct thread *thread);
int thread_priority(const struct thread *thread);
void thread_set_priority(struct thread *thread, int priority);

/* Releases the lock and blocks, in one step. Takes the lock again before it returns. Returns
 * -ETIMEDOUT at the deadline, or -EINTR if the wait is interruptible and a signal has come.
 * Otherwise it returns 0 after a thread_wake(). That call may have been meant for an earlier wait,
 * so the caller must check what it was waiting for. */
int thread_block(struct spinlock *lock, const struct wait_label *label, uint64_t deadline,
                 bool interruptible);

/* Makes a blocked thread ready. Does nothing to any other. Interrupts must be off. */
void thread_wake(struct thread *thread);

/* Zeroed memory, at most a page of it, or NULL. Neither call sleeps. */
void *heap_alloc(size_t size);
void heap_free(void *object);

/* The rest is for futex.c and rseq.c, which the checker does not use. */
int cpu_index(void);                  /* of the current CPU; interrupts must be off */
struct rseq_state *thread_rseq(void); /* of the current thread */

/* These reach the current program's memory, as vm/user.h explains. Each returns 0 or -EFAULT. */
int user_read(void *to, uintptr_t from, size_t size);
int user_write(uintptr_t to, const void *from, size_t size);

/* Names a word of user memory. Processes that share the word get the same key for it, even if they
 * see it at different addresses. */
struct user_key {
    const void *memory; /* an address space, or a shared memory object */
    uint64_t offset;
};
int user_key_of(uintptr_t address, bool may_be_shared, struct user_key *key);
