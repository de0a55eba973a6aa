/* The running thread is the first word of the CPU's own data, which GS points at. */
#pragma once

#include "lib/common.h"

/* One instruction, so it is right even if the thread moves to another CPU meanwhile. */
INLINE struct thread *thread_current(void)
{
    struct thread *thread;
    asm volatile("mov %%gs:0, %0" : "=r"(thread));
    return thread;
}

INLINE void thread_set_current(struct thread *thread)
{
    asm volatile("mov %0, %%gs:0" ::"r"(thread) : "memory");
}
