/* Keeping a waiter's place in a queue while it runs a signal handler. */
#pragma once

#include "sched/thread.h"

/* A signal has interrupted this system call, which will be made again. */
void resume_note_place(struct trap_frame *frame);

/* If the frame holds such a call, carries it out and returns its result. Otherwise -ENOSYS. */
long resume_call(struct trap_frame *frame);

/* The current thread has just joined the queue that has this label. It takes a ticket, or goes back
 * to the place that it had. The caller holds the lock that guards the queue. */
void resume_join_queue(const struct wait_label *label);
