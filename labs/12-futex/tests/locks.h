/* What you are given, and what you write. */
#pragma once

#include "types.h"

#include <stdbool.h>

/* Given. Each of these two makes one system call, which the tests count. */

/* Sleeps if the word holds `expected`. The test and the sleep are one step. If the word holds
 * something else, it returns at once. It may also return for no reason. */
void futex_wait(atomic_uint *word, unsigned expected);

/* Wakes any `most` of the threads that sleep on the word, or as many as there are. */
void futex_wake(atomic_uint *word, int most);

#define WAITERS_MAX 300 /* at one mutex or condition variable */

/* mutex.c. Whoever takes the mutex sees all that its earlier holders did. It need not be fair. A
 * program may have many mutexes and condition variables, and none depends on another. */
void mutex_lock(struct mutex *mutex);
/* Never waits. Takes the mutex if it is free, that is, whenever mutex_lock() would get it at once.
 */
bool mutex_try_lock(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);

/* condvar.c. A condition variable is always used with the same mutex. The caller of each of these
 * three functions holds that mutex. */

/* Unlocks the mutex, sleeps until a signal, and locks it again. It may return without a signal.
 * Up to SIGNALS_MAX signals may come between its unlock and its sleep. */
#define SIGNALS_MAX 65536
void condvar_wait(struct condvar *condvar, struct mutex *mutex);
void condvar_signal(struct condvar *condvar); /* wakes one of those that wait now, if any */
void condvar_broadcast(struct condvar *condvar);

/* For the tests. */
extern atomic_int futex_waits, futex_wakes;
extern _Thread_local int futex_calls; /* under the checker, it counts only once it is above 0 */
extern _Thread_local void (*futex_before_wait)(atomic_uint *word, unsigned expected);
