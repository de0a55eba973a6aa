/* Threads with names, for reports and `ps`, and control over when and where they run.
 * They are ordinary pthreads, with stacks of 256 KiB. */
#ifndef BATON_THREAD_H
#define BATON_THREAD_H

#include <baton/call.h>

struct baton_thread;
typedef void baton_body(int argument);

/* Runs body(argument) in a new thread, whose name is formatted as by printf.
 * If there can be no more threads, it says so and ends the program. */
struct baton_thread *baton_thread_start(baton_body *body, int argument, const char *name, ...)
    __attribute__((format(printf, 3, 4)));

/* Waits for the thread to end, and frees it. */
void baton_thread_join(struct baton_thread *thread);

/* The ids that <baton/message.h> and baton_yield_to() take. */
int baton_thread_id(struct baton_thread *thread);
int baton_self(void);

/* These act on the calling thread, and return a negative errno on failure.
 * Priority 0 shares the CPU in time slices; 1 to 99 are strict, and the highest runs. */
int baton_set_priority(int priority);
int baton_pin_to_cpu(int cpu); /* threads that it starts later are pinned too */

/* How many CPUs the calling thread may run on. */
int baton_cpu_count(void);

/* 1 if that thread was ready and got this CPU, else 0. */
int baton_yield_to(int thread);

/* Describes the thread with the lowest id above `after`; fails when there is none. */
int baton_thread_info(int after, struct baton_thread_info *info);
int baton_kernel_info(struct baton_kernel_info *info);

/* The time on the clock that deadlines use, in nanoseconds. */
uint64_t baton_now(void);
void baton_sleep_us(uint64_t microseconds);

#endif
