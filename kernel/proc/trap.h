/* Where a port's trap entry hands over to the portable kernel. Each of the first four is entered
 * and left with interrupts off, and returns to whatever the frame then says. */
#pragma once

#include "arch.h"

void trap_system_call(struct trap_frame *frame);
void trap_interrupt(struct trap_frame *frame, void (*handler)(void));
void trap_page_fault(struct trap_frame *frame, uintptr_t address, unsigned access);
void trap_exception(struct trap_frame *frame, int signal, int code, const char *cause);

/* Takes a new thread, or a new program, to user mode. */
_Noreturn void trap_start_user(void);

/* Reports why the current process dies of this signal, and makes it end. A thread that is
 * starved of memory need give no cause. */
void trap_kill(int signal, const char *cause);

void trap_resume_rseq(struct trap_frame *frame);
