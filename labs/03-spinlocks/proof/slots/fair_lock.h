/* Another design: each waiter spins on a slot of its own. */
#pragma once

#include "lib/common.h"

#define FAIR_LOCK_THREADS 8

struct fair_lock {
    _Atomic unsigned arrivals;
    unsigned holder;
    _Atomic bool differs[FAIR_LOCK_THREADS]; /* from the start, when only slot 0 is open */
};

static inline void fair_lock_acquire(struct fair_lock *lock)
{
    unsigned slot = lock->arrivals++ % FAIR_LOCK_THREADS;
    while (lock->differs[slot] == (slot == 0))
        continue;
    lock->differs[slot] = slot == 0;
    lock->holder = slot;
}

static inline void fair_lock_release(struct fair_lock *lock)
{
    unsigned slot = (lock->holder + 1) % FAIR_LOCK_THREADS;
    lock->differs[slot] = slot != 0;
}
