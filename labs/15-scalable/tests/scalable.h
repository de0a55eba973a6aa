/* What you write in this lab. There are no init functions: static variables start at 0. Each thread
 * has its own number, `me`, which is below MOST_THREADS. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#define MOST_THREADS 64
#define CACHE_LINE   64 /* bytes */

/* queue_lock.c. One lock, which waiters get in the order in which they came. A holder sees all that
 * the earlier holders did. */
void queue_lock(int me);
void queue_unlock(int me);

/* tree_barrier.c. One barrier for the threads 0 to threads - 1, which may use it again and again.
 * `threads` is 1 or more, and the same in every call. A call returns once all have arrived. Each
 * thread then sees all that the others did before they arrived. */
void barrier_wait(int me, int threads);

/* Given. Call it in every loop that waits for another thread. */
void relax(void);
