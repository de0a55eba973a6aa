/* The parts of panic() that others need. panic() itself is declared in common.h. */
#pragma once

#include "lib/common.h"

#define STATUS_PANIC 122

/* Stops the other CPUs, for a caller that has more to report before it panics. */
void panic_begin(void);
bool panic_is_under_way(void);
