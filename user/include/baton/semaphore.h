/* Sleeping semaphores, served first come, first served. A child made by fork() shares them.
 * Every function returns a negative errno on failure; EIDRM means "destroyed". */
#ifndef BATON_SEMAPHORE_H
#define BATON_SEMAPHORE_H

#include <baton/call.h>

typedef int baton_semaphore;

/* The name, formatted as by printf, is what reports and `ps` call it. */
baton_semaphore baton_counting_semaphore(unsigned value, const char *name, ...)
    __attribute__((format(printf, 2, 3)));

/* Its value is 0 or 1: a signal that finds it at 1 is forgotten. */
baton_semaphore baton_binary_semaphore(unsigned value, const char *name, ...)
    __attribute__((format(printf, 2, 3)));

int baton_wait(baton_semaphore semaphore);
int baton_try_wait(baton_semaphore semaphore);                      /* or -EAGAIN */
int baton_wait_until(baton_semaphore semaphore, uint64_t deadline); /* or -ETIMEDOUT */

int baton_signal(baton_semaphore semaphore);
int baton_signal_n(baton_semaphore semaphore, unsigned count);

int baton_semaphore_status(baton_semaphore semaphore, struct baton_semaphore_status *status);

/* Wakes every waiter, in every process, with -EIDRM. */
int baton_semaphore_destroy(baton_semaphore semaphore);

#endif
