/* Condition variables. Unlike a semaphore, one has no memory: a signal with no waiter is gone. */
#pragma once

#include "sync/mutex.h"

struct condvar {
    struct spinlock lock;
    struct wait_queue waiters; /* guarded by lock */
};

void condvar_init(struct condvar *condvar, const char *name);

/* Unlocks the mutex, sleeps until signalled, and locks the mutex again. Another thread may have
 * had the mutex in between, so call it in a loop that tests the condition. */
void condvar_wait(struct condvar *condvar, struct mutex *mutex);

/* The same, but may give up as wait_queue_sleep_until() does. The mutex is held either way. */
int condvar_wait_until(struct condvar *condvar, struct mutex *mutex, uint64_t deadline);

/* Wake the longest waiter, or all. They never sleep. */
void condvar_signal(struct condvar *condvar);
void condvar_broadcast(struct condvar *condvar);
