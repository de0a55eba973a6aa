/* A queue of sleeping threads: what every blocking mechanism is built from. It has no lock of its
 * own. The caller of each function holds the spinlock that guards the thing waited for. */
#pragma once

#include "sync/spinlock.h"

/* One sleeper's place in a queue. It lives on the sleeper's stack. */
struct waiter {
    struct ranked_link place; /* equal ranks are served first come, first served */
    struct thread *thread;
    int result; /* what the waker has to tell */
};

struct wait_queue {
    struct list waiters;
    unsigned length;
    struct wait_label label;
};

#define wait_queue_for_each(waiter_name, queue)                                                    \
    list_for_each(struct waiter, waiter_name, &(queue)->waiters, place.link)

void wait_queue_init(struct wait_queue *queue, const char *kind, const char *name);

/* Sleeps until woken, with the lock released meanwhile, and returns the waker's result. */
int wait_queue_sleep(struct wait_queue *queue, struct spinlock *lock);

/* The same, but gives up with -EAGAIN (NO_WAIT), -ETIMEDOUT, or -EINTR for a signal.
 * A thread that gives up was not woken, so no wake-up is ever lost on it. */
int wait_queue_sleep_until(struct wait_queue *queue, struct spinlock *lock, uint64_t deadline);

/* The same again, for a caller whose waiter has a rank, or is part of something larger. */
int wait_queue_sleep_as(struct wait_queue *queue, struct waiter *waiter, struct spinlock *lock,
                        uint64_t deadline);

void wait_queue_wake(struct wait_queue *queue, struct waiter *waiter, int result);
bool wait_queue_wake_one(struct wait_queue *queue, int result); /* false if nobody waits */
void wait_queue_wake_all(struct wait_queue *queue, int result);

INLINE void wait_queue_set_holder(struct wait_queue *queue, int thread)
{
    atomic_store_explicit(&queue->label.holder, thread, memory_order_relaxed);
}
