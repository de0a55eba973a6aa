/* Mechanism 1: interrupts off. With them off, nothing else runs on this CPU: no handler, and so no
 * other thread. Other CPUs carry on, which is why a multiprocessor needs spinlocks too. */
#pragma once

#include "lib/common.h"

#define RFLAGS_IF (1UL << 9)

/* Whether interrupts were on. Each irq_disable() keeps its own, which is how sections nest. */
typedef struct {
    bool were_on;
} irq_state;

INLINE bool irq_are_on(void)
{
    uint64_t rflags;
    asm volatile("pushfq; pop %0" : "=r"(rflags));
    return rflags & RFLAGS_IF;
}

/* "memory" keeps the compiler from moving loads and stores out of the section. */
INLINE void irq_off(void)
{
    asm volatile("cli" ::: "memory");
}

INLINE void irq_on(void)
{
    asm volatile("sti" ::: "memory");
}

INLINE __attribute__((warn_unused_result)) irq_state irq_disable(void)
{
    irq_state state = {irq_are_on()};
    irq_off();
    return state;
}

/* Only the outermost section turns interrupts back on. */
INLINE void irq_restore(irq_state state)
{
    if (state.were_on)
        irq_on();
}
