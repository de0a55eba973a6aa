/* Mechanism 3: sleeping semaphores, counting and binary, served first come, first served. */
#pragma once

#include "sync/wait_queue.h"

#define SEMAPHORE_BINARY   1
#define SEMAPHORE_COUNTING INT32_MAX

struct semaphore {
    struct spinlock lock;
    unsigned value;            /* guarded by lock; 0 whenever somebody waits */
    bool destroyed;            /* guarded by lock */
    struct wait_queue waiters; /* guarded by lock */
    unsigned limit;
    bool is_lock; /* it began at 1 and only its takers signal it, so reports name its holder */
};

/* The value is at most the limit, and the limit is from 1 to SEMAPHORE_COUNTING. */
void semaphore_init(struct semaphore *semaphore, const char *name, unsigned value, unsigned limit);

/* Takes one unit, or fails with -EIDRM. May sleep, and a signal does not end the wait. */
int semaphore_wait(struct semaphore *semaphore);

/* The same, but may give up as wait_queue_sleep_until() does. With NO_WAIT it only tries, and a
 * handler may call it. */
int semaphore_wait_until(struct semaphore *semaphore, uint64_t deadline);

/* Gives units back. A binary semaphore forgets those that do not fit; a counting one gives none
 * and fails with -EOVERFLOW. A handler may call these. */
int semaphore_signal(struct semaphore *semaphore);
int semaphore_signal_n(struct semaphore *semaphore, unsigned count);

/* Fails all waits, now and later. The memory must stay until those calls have returned. */
int semaphore_destroy(struct semaphore *semaphore);
