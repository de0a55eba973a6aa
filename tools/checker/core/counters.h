/* A loop that counts its rounds never comes back to the same state, and yet its steps may repeat
 * for ever. So the search for cycles leaves out idle counters: variables that keep growing, and on
 * which no decision rests. The sequence of rand() can be one too.
 *
 * An experiment shows whether a counter is idle. A schedule is run again, and each use of the
 * counter finds a random value. The program must still compare the same numbers, take the same
 * branches and use the same addresses. */
#pragma once

#include "core/base.h"

/* Each of these has a bit for each variable that has been seen to keep growing. */
extern struct counters {
    uint32_t all, untested, idle;
    uint32_t shaken; /* in the current run; with the seed 0 they keep their values after all */
    uint64_t seed;
} counters;

/* The variable at this address has just grown from one value to another. */
void counter_note_growth(uintptr_t address, uint64_t before, uint64_t after);

bool counter_is_idle(uintptr_t address);

/* What to add to the variable before this use. It is 0 unless the variable is being shaken. */
uint64_t counter_shake(uintptr_t address);
