/* The checked build's lock-order validator. In the ordinary build these calls cost nothing. */
#pragma once

#include "lib/common.h"

struct mutex;
struct spinlock;

#if CHECKED
/* Called just before a lock is waited for. Panics if the opposite order has ever been seen. */
void lock_order_spinlock(const struct spinlock *lock);
void lock_order_mutex(struct mutex *mutex);
#else
#define lock_order_spinlock(lock) ((void)(lock))
#define lock_order_mutex(mutex)   ((void)(mutex))
#endif
