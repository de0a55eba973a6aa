/* Generated tests. A situation is a list of moves, of which the last few may be repeated many
 * times. A move is only a few random numbers: the driver gives them their meaning.
 *
 *     static void play(void)
 *     {
 *         set_up(1 + pick(4));          the first move picks the sizes
 *         while (next_move()) {
 *             start(pick(THREADS), pick(CALLS));
 *             compare_with_the_model();
 *         }
 *     }
 *
 * Any list of moves must be a legal test, for a list that fails is then made shorter and simpler.
 * The situations are the same in every run. */
#pragma once

#include <stdbool.h>

/* Plays this many situations, short ones first. If one fails, it tells its story and ends the case.
 */
void play_situations(int count, void (*play)(void));

/* The current move's next number, from 0 to count - 1. Let 0 mean the simplest choice. */
unsigned situation_pick(unsigned count);
bool situation_next_move(void);

#define pick(count)   ((int)situation_pick(count))
#define one_in(count) (pick(count) == (count)-1)
#define next_move()   situation_next_move()
#define pick_from(...)                                                                             \
    ((const long[]){__VA_ARGS__}[pick(sizeof((const long[]){__VA_ARGS__}) / sizeof(long))])

/* Adds a line to the story. */
void narrate(const char *pattern, ...) __attribute__((format(printf, 1, 2)));

/* In user mode, just before a failure: the report will open with the line at which this thread is.
 */
void situation_blame(int thread);

/* The rest is for user/attempt.c and kernel/attempt.c. */

/* The story leaves out the middle of a long repetition. */
extern bool situation_is_skipping;

enum attempt {
    ATTEMPT_PASSED,
    ATTEMPT_FAILED,
    ATTEMPT_CRASHED /* another try would print another report */
};

/* Plays the current situation from a clean start. The last attempt prints its story. */
enum attempt situation_attempt(void (*play)(void), bool is_last);
void situation_print(const char *text);
unsigned long situation_clock(void); /* nanoseconds */
