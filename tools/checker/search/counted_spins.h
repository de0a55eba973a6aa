/* A spin that counts its rounds never comes back to the same state, so the exhaustive search could
 * interrupt it in each of them, and would not end:
 *
 *     for (int tries = 0; tries < 100; tries++)
 *         if (try_lock()) return;
 *     sleep_on_the_lock();
 *
 * With `options.to_finish`, such a loop is interrupted only in its first two rounds. After that
 * it runs to its end. If it has no end in sight, it waits until something that it reads changes.
 * This leaves out schedules, but adds none. So a failure is real, and "no bug" is not for all. */
#pragma once

#include "core/actor.h"

/* Whether any schedule has been left out. */
extern bool counted_spins_were_cut;

/* Call this before each step. Returns whether the thread that took the last one must go on. */
bool counted_spin_goes_on(void);

/* Those of these actors that are not waiting in such a loop. */
struct set counted_spins_leave_out(const struct set *enabled);
