/* A spinlock that serves its waiters in order of arrival.
 * The caller must disable interrupts first. It may hold several fair locks, and release them in any
 * order. A lock must still work after billions of uses. */
#pragma once

#include "lib/common.h"

#define FAIR_LOCK_THREADS 8 /* at most this many hold or want one lock at a time */

/* All zeros must mean a free lock. */
struct fair_lock {
    // BEGIN SOLUTION
    _Atomic uint32_t next_ticket;
    _Atomic uint32_t now_serving; /* written only by the holder */
    // STARTER int unused; /* Task 5: your fields go here. */
    // END SOLUTION
};

static inline void fair_lock_acquire(struct fair_lock *lock)
{
    // BEGIN SOLUTION
    uint32_t mine = atomic_fetch_add_explicit(&lock->next_ticket, 1, memory_order_relaxed);
    /* Pairs with the store in fair_lock_release(). */
    while (atomic_load_explicit(&lock->now_serving, memory_order_acquire) != mine)
        continue;
    // STARTER /* Task 5. */
    // END SOLUTION
}

static inline void fair_lock_release(struct fair_lock *lock)
{
    // BEGIN SOLUTION
    uint32_t mine = atomic_load_explicit(&lock->now_serving, memory_order_relaxed);
    atomic_store_explicit(&lock->now_serving, mine + 1, memory_order_release);
    // STARTER /* Task 5. */
    // END SOLUTION
}
