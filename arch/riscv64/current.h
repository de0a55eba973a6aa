/* In the kernel, the tp register points at the running thread. */
#pragma once

#include "lib/common.h"

INLINE struct thread *thread_current(void)
{
    struct thread *thread;
    asm volatile("mv %0, tp" : "=r"(thread));
    return thread;
}

INLINE void thread_set_current(struct thread *thread)
{
    asm volatile("mv tp, %0" ::"r"(thread) : "memory");
}
