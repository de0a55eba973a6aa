/* The machine's part of a spinlock. The checker makes a waiter block, since its spinning would add
 * schedules and show nothing. */
#pragma once

#include "lib/common.h"

typedef struct {
    int held;
} lock_word;

void lock_word_acquire(lock_word *word);
void lock_word_release(lock_word *word);
