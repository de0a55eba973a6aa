/* Keeping a waiter's place in a queue while it runs a signal handler. */
#pragma once

#include "sched/thread.h"

/* A signal has interrupted this system call, which will be made again. */
void resume_note_place(struct trap_frame *frame);

/* If the frame holds such a call, carries it out and returns its result. Otherwise -ENOSYS. */
long resume_call(struct trap_frame *frame);

/* That call has just joined this queue. Moves it in front of those who came later. The caller holds
 * the lock that guards the queue. */
void resume_take_place(struct wait_queue *queue);
