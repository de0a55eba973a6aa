/* What the tests of the lock word and of the fair lock share. The model is in spinners.h. */
#pragma once

#include "spinners.h"

#define SITUATIONS 100

static const char *duel_script;
static unsigned duel_instructions;

/* Each letter is a step of one CPU: it asks for the lock, goes on, or releases it. The step with a
 * capital letter is cut short. */
static inline void duel(void)
{
    spinners_begin(3);
    for (const char *step = duel_script; *step; step++) {
        if (*step >= 'a')
            spinner_step(&spinners[*step - 'a'], 0, HOLD_ALONE, 0);
        else
            spinner_step(&spinners[*step - 'A'], 0, HOLD_ALONE, duel_instructions);
    }
    spinners_end();
}

static inline void play_new_locks(void)
{
    spinners_begin(pick_from(2, 3, 4, SPINNERS_MAX));
    spinners_play();
}

static inline void duels(const char *script, unsigned longest)
{
    duel_script = script;
    for (duel_instructions = 1; duel_instructions <= longest; duel_instructions++)
        situation_attempt(duel, true);
}

static inline void test_exclusion(void)
{
    play_situations(SITUATIONS / 2, play_new_locks);
    duels("Ab", 100);   /* a rival comes while a CPU asks, */
    duels("aAb", 80);   /* or releases, */
    duels("aBac", 80);  /* or finds the lock held, */
    duels("abaBc", 40); /* or finds it free at last, */
    duels("abaBabaBabaBabaBabaBabaBabaBabaBabaBabaBabaBabaBab", 20); /* and does so each time */
}

static inline void delay(void)
{
    for (volatile int round = 0; round < 20; round++)
        continue;
}

/* The body of a critical section that loses updates unless it is one. */
static inline void add_slowly(volatile int *counter)
{
    int seen = *counter;
    delay();
    *counter = seen + 1;
}
