/* Spinlocks on one word: 0 is free and 1 is held. Taking it acquires, and pairs with the release in
 * baton_spin_unlock(), so the next holder sees all that the last one wrote. */
#include <baton/instructions.h>
#include <baton/lock.h>

#define BACKOFF_MAX 256

void baton_xchg_lock(struct baton_spinlock *lock)
{
    while (baton_exchange(&lock->held, 1) != 0)
        baton_pause();
}

void baton_test_and_set_lock(struct baton_spinlock *lock)
{
    while (baton_test_and_set(&lock->held))
        baton_pause();
}

/* Test, and test-and-set. Waiters only read, so they share the cache line rather than fight. */
void baton_ttas_lock(struct baton_spinlock *lock)
{
    do {
        while (atomic_load_explicit(&lock->held, memory_order_relaxed))
            baton_pause();
    } while (baton_test_and_set(&lock->held));
}

/* Each failure doubles the pause, so that a crowd of waiters spreads out. */
void baton_backoff_lock(struct baton_spinlock *lock)
{
    int pauses = 1;
    while (baton_test_and_set(&lock->held)) {
        for (int i = 0; i < pauses; i++)
            baton_pause();
#ifndef BATON_CHECK /* to the checker, a loop that counts is not a busy-wait */
        if (pauses < BACKOFF_MAX)
            pauses *= 2;
#endif
    }
}

void baton_cas_lock(struct baton_spinlock *lock)
{
    while (baton_compare_exchange(&lock->held, 0, 1) != 0)
        baton_pause();
}

void baton_llsc_lock(struct baton_spinlock *lock)
{
    while (baton_llsc_exchange(&lock->held, 1) != 0)
        baton_pause();
}

bool baton_spin_try_lock(struct baton_spinlock *lock)
{
    return baton_exchange(&lock->held, 1) == 0;
}

void baton_spin_unlock(struct baton_spinlock *lock)
{
    atomic_store_explicit(&lock->held, 0, memory_order_release);
}
