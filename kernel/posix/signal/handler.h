/* Running signal handlers. */
#pragma once

#include "posix/signal/signal.h"

/* Gives a new address space the code that handlers return to. */
int handler_map_return_page(struct space *space);

/* Acts on the current thread's next signal, if it has one. `restart` is the result of the system
 * call that the signal interrupted, such as RESTART_ALWAYS, or 0 if there is none. */
void handler_deliver(struct trap_frame *frame, long restart);

/* Goes back to where the handler interrupted the thread. */
void handler_return(struct trap_frame *frame);

void handler_describe_signal(siginfo_t *to, const struct signal_info *info);
void handler_describe_stack(stack_t *to, uintptr_t stack_pointer);
