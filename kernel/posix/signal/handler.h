/* Running signal handlers. */
#pragma once

#include "posix/signal/signal.h"

/* Gives a new address space the code that handlers return to. */
int handler_map_return_page(struct space *space);

void handler_describe_signal(siginfo_t *to, const struct signal_info *info);
void handler_describe_stack(stack_t *to, uintptr_t stack_pointer);
