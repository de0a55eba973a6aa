/* Total store order, as on x86: a store waits in its thread's buffer, and reaches memory in a later
 * step of its own. The program reads and writes real memory, so a thread's buffered stores are put
 * there while it runs, and taken out again before anybody else does. */
#pragma once

#include "core/operation.h"

#define STORE_BUFFER_SIZE 64 /* after this many stores without a fence, the buffer drains */

struct actor;

struct store {
    struct access access;
    uint64_t value;
    uint64_t covered; /* what memory holds under it */
    uintptr_t pc;
    uint32_t step;
};

struct store_buffer {
    uint32_t first, end;   /* `end` is 0 after a fence */
    struct access skipped; /* a store since that fence which went straight to memory */
    struct store stores[STORE_BUFFER_SIZE];
};

static inline void store_buffer_init(struct store_buffer *buffer)
{
    buffer->first = buffer->end = buffer->skipped.size = 0;
}

/* The current thread has just written this place, which held `before`. */
void store_buffer_add(const struct access *access, uint64_t before);

/* Waits until all the current thread's stores have reached memory. */
void store_buffer_drain(void);

void store_buffer_hide(struct actor *thread);
void store_buffer_show(struct actor *thread);

/* The step of a buffer: its oldest store reaches memory. */
void store_buffer_flush(struct actor *buffer);
