/* A program's faults. */
#pragma once

#include "proc/trap.h"

/* Reports that the current process dies of this signal, and why. Tells its threads to exit. A
 * thread that is out of memory needs no cause. */
void crash(int signal, const char *cause);

/* These do the same, unless the program has a handler for the signal. They are entered and left
 * with interrupts off. `error` comes from space_resolve(). */
void crash_on_access(struct trap_frame *frame, uintptr_t address, unsigned access, int error);
void crash_on_instruction(struct trap_frame *frame, int signal, int code, const char *cause);
