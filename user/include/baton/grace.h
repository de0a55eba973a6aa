/* A short extension of the time slice, so that a lock's holder is seldom preempted. It is a hint:
 * it ends after BATON_GRACE_NS, so the code between begin and end still needs its lock. */
#ifndef BATON_GRACE_H
#define BATON_GRACE_H

#include <baton/call.h>
#include <stdbool.h>

/* Tells the kernel where the calling thread's flags are; NULL takes them back.
 * Returns a negative errno on failure. */
int baton_grace_register(struct baton_grace *grace);

/* Asks not to be preempted for a moment. It makes no system call. */
void baton_grace_begin(struct baton_grace *grace);

/* If the kernel gave extra time, yields the CPU in return, and gives true. */
bool baton_grace_end(struct baton_grace *grace);

#endif
