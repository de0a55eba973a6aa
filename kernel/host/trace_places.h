/* The places in the code at which the recorder has seen threads. */
#pragma once

#include "sched/thread.h"

#define PLACE_WORDS 64 /* many of them are left over from earlier calls */

/* Enough of a thread's stack for the host to find the source line. For a kernel thread, `pc` is 0
 * and the words are return addresses, the innermost first. */
struct place {
    uintptr_t pc, sp, fp, ra;
    uint16_t image; /* from trace_name() */
    uint16_t next;  /* in its hash chain */
    uint16_t count;
    uint64_t code_words; /* a bit for each word that points into the code */
    uint16_t offsets[PLACE_WORDS];
    uintptr_t words[PLACE_WORDS];
};

void trace_places_init(void);
void trace_places_leave_out(void); /* of the snapshot of a search */

/* A number from 1 for where the current thread is, or 0 if there is no room for another place.
 * Interrupts must be off. It takes the lock of the thread's address space. */
uint16_t trace_place_here(bool is_interrupted);

/* The place of this number, or NULL after the last. */
const struct place *trace_place_numbered(unsigned number);
