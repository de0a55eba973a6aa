/* A reader-writer spinlock. Any number of readers may hold it, or else one writer. While a writer
 * waits for readers to leave, no new reader gets in. The caller must disable interrupts first.
 * A CPU may hold several locks. A lock must still work after 70,000 reads in a row, or as many
 * writes. */
#pragma once

#include "lib/common.h"

/* All zeros must mean a free lock. */
struct rwlock {
    _Atomic uint32_t state; /* you may add fields */
};

// BEGIN SOLUTION
/* A writer holds the lock, or waits for the readers to leave. The lower bits count the readers. */
#define RWLOCK_WRITER (1U << 31)

// END SOLUTION
static inline void read_lock(struct rwlock *lock)
{
    // BEGIN SOLUTION
    for (;;) {
        uint32_t old = atomic_load_explicit(&lock->state, memory_order_relaxed) & ~RWLOCK_WRITER;
        if (atomic_compare_exchange_weak_explicit(&lock->state, &old, old + 1, memory_order_acquire,
                                                  memory_order_relaxed))
            return;
    }
    // STARTER /* Tasks 5 to 7. */
    // END SOLUTION
}

static inline void read_unlock(struct rwlock *lock)
{
    // BEGIN SOLUTION
    atomic_fetch_sub_explicit(&lock->state, 1, memory_order_release);
    // STARTER /* Tasks 5 to 7. */
    // END SOLUTION
}

static inline void write_lock(struct rwlock *lock)
{
    // BEGIN SOLUTION
    while (atomic_fetch_or_explicit(&lock->state, RWLOCK_WRITER, memory_order_relaxed) &
           RWLOCK_WRITER)
        continue;
    /* Pairs with both kinds of unlock. */
    while (atomic_load_explicit(&lock->state, memory_order_acquire) != RWLOCK_WRITER)
        continue;
    // STARTER /* Tasks 5 to 7. */
    // END SOLUTION
}

static inline void write_unlock(struct rwlock *lock)
{
    // BEGIN SOLUTION
    atomic_store_explicit(&lock->state, 0, memory_order_release);
    // STARTER /* Tasks 5 to 7. */
    // END SOLUTION
}
