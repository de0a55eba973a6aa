/* Atomic operations, as the built-in functions and inline assembly both make them. */
#pragma once

#include "core/weak.h"
#include "models/models.h"

/* Takes the step, and sets `found`. The caller then gives atomic_finish() the value to store, if
 * `stores` is still set. */
void atomic_begin(struct atomic *atomic, enum action action);
void atomic_finish(const struct atomic *atomic, wide value);

void atomic_fence(int order);
