/* What signals.c, which delivers signals, shares with signal_calls.c. */
#pragma once

#include "models/models.h"
#include <signal.h>

#define BIT(number) (1UL << ((number)-1))
#define FAULTS      (BIT(SIGSEGV) | BIT(SIGBUS) | BIT(SIGILL) | BIT(SIGFPE))
#define UNBLOCKABLE (BIT(SIGKILL) | BIT(SIGSTOP))

extern struct process_signals {
    struct kernel_sigaction actions[NSIG];
    uint64_t handled, ignored, pending;
    struct signal sent[NSIG]; /* the last of each number */
} process_signals[MAX_SPACES];

extern struct thread_signals {
    uint64_t blocked, pending;
    uint64_t awaited; /* in sigwait() */
    bool handles_watchdog;
    bool has_allocated, had_allocated; /* since its last step, and just before that */
    bool interrupts_allocator;
} thread_signals[MAX_ACTORS];

extern struct object *signal_object; /* its clock goes from senders to handlers */
extern bool signals_have_actions;    /* this schedule has set some */

static inline bool actor_is_thread_of(int space, int id)
{
    return actors[id].space == space && actor_is_thread(&actors[id]);
}

void signal_set_mask(uint64_t blocked);
uint64_t signals_pending_for(const struct actor *thread);
bool signal_is_discarded(int space, int number);

/* Removes one of the current thread's pending signals. */
struct signal signal_take(uint64_t wanted, siginfo_t *information);

/* Runs the handlers of all that are pending and not blocked. Returns how little an operation must
 * mind signals to go on after these, or more than FAILS if no handler ran. */
int signals_handle(void);
