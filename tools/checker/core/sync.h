/* Happens-before, in vector clocks. Whatever synchronizes threads passes a clock between them. */
#pragma once

#include "core/operation.h"

struct actor;

/* For each thread, how much of what it did is known. Times from `size` on are 0. */
struct clock {
    uint64_t overtaken; /* see observers/load_buffering.c */
    uint32_t size;
    uint32_t times[MAX_ACTORS];
};

struct thread_clocks {
    struct clock now;
    struct clock at_fence; /* `now` at its last release fence */
    struct clock glimpsed; /* from relaxed loads: an acquire fence adds it to `now` */
};

/* A write to memory that takes no step, such as that of calloc(). Its time is 0 if there is none.
 */
struct moment {
    enum action action;
    uintptr_t pc;
    uint32_t time, step;
    int thread, number; /* an id can be used again, but a number is not */
};

/* The current thread is doing this, to memory that starts at this address. */
struct moment moment_now(enum action action, uintptr_t address);

/* Whether the moment happens before what the current thread does next. */
bool moment_is_past(const struct moment *moment);

static inline uint32_t clock_time(const struct clock *clock, int thread)
{
    return (uint32_t)thread < clock->size ? clock->times[thread] : 0;
}

static inline void clock_clear(struct clock *clock)
{
    clock->overtaken = clock->size = 0;
}

void clock_copy(struct clock *to, const struct clock *from);
void clock_join(struct clock *clock, const struct clock *other);
bool order_acquires(int order);
bool order_releases(int order);

/* A new thread knows all that its creator did. */
void sync_start_thread(struct actor *thread);

/* The current thread learns from a clock, or adds to one all that it has done. */
void sync_acquire(const struct clock *clock);
void sync_release(struct clock *clock);

/* The ordering that an atomic operation gives. Orders are C11's, as in __ATOMIC_ACQUIRE. */
void sync_atomic(const volatile void *address, bool loads, bool stores, int order);
void sync_fence(int order);
