/* The program's loads and stores. The compiler calls the runtime just before each one, so the
 * result of a store is only known at the next call, when it is settled. */
#pragma once

#include "core/scheduler.h"

/* Takes the step for one access, if another thread could see it. The caller then makes it.
 * Returns whether the memory is shared. */
bool memory_access(enum action action, struct access access, enum access_kind kind, bool fenced);

/* The same for a compare-exchange, which expects these bytes as value_at() gives them. */
bool memory_compare(struct access access, uint64_t expected);

/* The same for an operation that is a step and a fence wherever its one access goes. */
void memory_step(enum action action, struct access access);

/* The same for two accesses that happen at once, such as a copy. The second is never a write. */
void memory_access_pair(enum action action, struct access first, struct access second);

/* Takes note of what the last store wrote. */
void memory_settle(void);

/* The store that was announced does not reach memory after all. */
void memory_drop_store(void);

/* Whether an access to this memory takes a step. */
bool memory_is_shared(const struct access *access);

/* Asks to hear of the returns that end a shared frame, or that come before a store is settled. */
void memory_watch_returns(void);

/* These bytes go where other threads can read them. If they point into the current thread's
 * stack, that is shared from now on; until then its accesses need no steps. */
void memory_publish(const void *bytes, size_t size);

/* The current thread's stack ends its life. This is the access that stands for that. */
struct access memory_own_stack(void);
