/* Saying what threads wait for: for `ps`, and for the reports of a deadlock or a time-out. */
#pragma once

#include "sched/thread.h"

struct wait {
    struct baton_thread_info info;
    uintptr_t address; /* of the user's variable, if it waits on a futex */
    bool is_join;
};

void wait_describe(struct thread *thread, struct wait *wait);
void wait_describe_futex(struct thread *thread, struct wait *wait); /* given its address */

void report_thread_name(const struct thread *thread);
void report_awaited(struct thread *thread, const struct wait *wait);

/* A paragraph for each thread, but the shell's and init's. */
void report_threads(void);
