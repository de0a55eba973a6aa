/* Mechanism 2: spinlocks, for short sections that never sleep. Handlers may use them. */
#pragma once

#include "sync/base.h"

struct spinlock {
    lock_word word;
    const char *name;
    _Atomic(struct thread *) holder; /* written by the holder; others read it only to compare */
    struct spinlock *outer;          /* the lock that the holder took before this one */
};

#define SPINLOCK_INIT(lock_name)                                                                   \
    {                                                                                              \
        .name = (lock_name)                                                                        \
    }

void spin_init(struct spinlock *lock, const char *name);

/* Turns interrupts off and takes the lock. Unlocking takes back what locking returned. */
__attribute__((warn_unused_result)) irq_state spin_lock(struct spinlock *lock);
void spin_unlock(struct spinlock *lock, irq_state irq);

/* The same, for callers that have interrupts off already and will leave them off. */
void spin_acquire(struct spinlock *lock);
void spin_release(struct spinlock *lock);

/* Makes another thread the holder of the caller's only lock. For the context switch. */
void spin_hand_over(struct spinlock *lock, struct thread *next);

INLINE bool spin_is_mine(const struct spinlock *lock)
{
    return atomic_load_explicit(&lock->holder, memory_order_relaxed) == thread_current();
}

/* Panics in an interrupt handler, or if the caller holds any spinlock (but this one). */
void assert_may_sleep_holding(const struct spinlock *allowed);

INLINE void assert_may_sleep(void)
{
    assert_may_sleep_holding(NULL);
}
