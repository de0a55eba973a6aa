/* A local variable lasts until its function returns. That return counts as a write to it. */
#pragma once

#include "core/sync.h"

#define ENDED_FRAMES 8 /* that are remembered of each thread */

/* Names a local variable; see core/locals.h. */
struct local {
    const char *frame; /* the header's text, or NULL if the variable is not known */
    uintptr_t offset;  /* from the header */
    uintptr_t function;
};

struct ended_frames {
    unsigned count;
    struct ended_frame {
        uintptr_t bottom, top;
        struct moment end;
        struct local local; /* for `bottom` */
    } frames[ENDED_FRAMES];
    unsigned published_count;
    struct published {
        uintptr_t address;
        struct local local;
    } published[ENDED_FRAMES];
};

/* Notes the name of a local variable that others may now reach. Its return may overwrite the name.
 */
void frame_note_published(uintptr_t address);

/* The latest frame that held this address and has ended, or NULL. */
const struct ended_frame *frame_ended_at(const struct actor *owner, uintptr_t address);
