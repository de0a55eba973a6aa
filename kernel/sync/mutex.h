/* Mutexes: sleeping locks with an owner, who inherits the priority of those who wait. */
#pragma once

#include "sync/wait_queue.h"

struct mutex {
    struct spinlock lock;
    struct thread *owner;      /* guarded by lock */
    struct wait_queue waiters; /* guarded by lock */
    struct mutex *outer;       /* the mutex that the owner took before this one */
};

void mutex_init(struct mutex *mutex, const char *name);

/* May sleep, and a signal does not end the wait. Locking twice panics. */
void mutex_lock(struct mutex *mutex);

/* Never sleeps. Only the owner may call it. */
void mutex_unlock(struct mutex *mutex);
