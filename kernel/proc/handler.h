/* Running signal handlers. */
#pragma once

#include "proc/signal.h"

/* Every process has signal_return_code on this page. */
#define SIGNAL_RETURN_PAGE MMAP_TOP

/* For an interrupted thread on its way to user mode: ends it, or sends it to a handler. */
void handler_start(struct trap_frame *frame);

/* Goes back to where the handler interrupted the thread. */
void handler_return(struct trap_frame *frame);

void handler_describe_signal(siginfo_t *to, const struct signal_info *info);
void handler_describe_stack(stack_t *to, uintptr_t stack_pointer);
