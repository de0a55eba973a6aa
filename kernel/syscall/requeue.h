/* FUTEX_REQUEUE: moving sleepers from one futex to another. */
#pragma once

#include "lib/common.h"

#define REQUEUED 1 /* from futex_wait(): now call requeue_wait() */

/* Wakes some sleepers and moves some more, unless the word differs from *expected. Returns how many
 * in all. `expected` may be NULL. */
int requeue(uintptr_t from, uintptr_t to, bool shared, int wake, int move,
            const uint32_t *expected);

int requeue_wait(uint64_t deadline);

/* Wakes up to `count` of those who were moved to this word, and returns how many. */
int requeue_wake(uintptr_t address, bool shared, int count);
