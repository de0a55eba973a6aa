/* Baton's own messages, which go to the user's standard error. None of these sleeps. */
#pragma once

#include "interrupts.h"

struct thread;

void report(const char *pattern, ...) PRINTF_LIKE(1);

/* Keep a report that is made of several pieces together. */
irq_state report_begin(void);
void report_end(irq_state irq);

/* These leave a mark that the `baton` command replaces by a source line or a variable's name. */
void report_user_place(struct thread *thread);
void report_user_variable(struct thread *thread, uintptr_t address);
void report_kernel_line(uintptr_t address);

/* Ends the run with status 125: the fault is neither the program's nor the kernel's. */
_Noreturn void report_cannot_run(const char *pattern, ...) PRINTF_LIKE(1);

/* Does nothing. gdb keeps a breakpoint here, to stop while everything is still intact. */
enum stop_reason {
    STOP_PANIC,
    STOP_DEADLOCK,
    STOP_FATAL_SIGNAL
};
void stop_for_debugger(enum stop_reason reason);
