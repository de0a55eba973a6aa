/* Deadlock detection. The kernel counts its reasons for hope: threads that can run, threads that
 * wait for input, and pending timers. Only one of those can wake anybody, and each counts the
 * thread that it wakes before it stops counting itself. So zero means deadlock, at once and for
 * certain. */
#pragma once

#include "lib/common.h"

#define STATUS_DEADLOCK 123

extern _Atomic long deadlock_hopes;

INLINE void deadlock_hope_gained(void)
{
    deadlock_hopes++;
}

INLINE void deadlock_hope_lost(void)
{
    deadlock_hopes--;
}

/* For a CPU with nothing to run. If no hope is left, reports that and ends the program. */
void deadlock_check(void);
