/* Mechanism 1: interrupts off. With them off, nothing else runs on this CPU: no handler, and so no
 * other thread. Other CPUs carry on, which is why a multiprocessor needs spinlocks too. */
#pragma once

#include "lib/common.h"

#define SSTATUS_SIE (1UL << 1)

/* Whether interrupts were on. Each irq_disable() keeps its own, which is how sections nest. */
typedef struct {
    bool were_on;
} irq_state;

INLINE bool irq_are_on(void)
{
    uint64_t sstatus;
    asm volatile("csrr %0, sstatus" : "=r"(sstatus));
    return sstatus & SSTATUS_SIE;
}

/* "memory" keeps the compiler from moving loads and stores out of the section. */
INLINE void irq_off(void)
{
    asm volatile("csrci sstatus, %0" ::"i"(SSTATUS_SIE) : "memory");
}

INLINE void irq_on(void)
{
    asm volatile("csrsi sstatus, %0" ::"i"(SSTATUS_SIE) : "memory");
}

INLINE __attribute__((warn_unused_result)) irq_state irq_disable(void)
{
    uint64_t sstatus; /* csrrci reads the old value and clears the bit in one step */
    asm volatile("csrrci %0, sstatus, %1" : "=r"(sstatus) : "i"(SSTATUS_SIE) : "memory");
    return (irq_state){sstatus & SSTATUS_SIE};
}

/* Only the outermost section turns interrupts back on. */
INLINE void irq_restore(irq_state state)
{
    if (state.were_on)
        irq_on();
}
