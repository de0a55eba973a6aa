/* Include this just before a lock that spinners.h tests. The lock's code then finds what its
 * callers promise: a CPU of its own, with interrupts off. In truth a timer ends each turn. */
#pragma once

#include "spinners.h"

static inline int spinner_cpu_index(void)
{
    return spinner_running ? (int)(spinner_running - spinners) : cpu_index();
}

#define cpu_index              spinner_cpu_index
#define irq_are_on()           false
#define irq_disable()          ((irq_state){false})
#define spin_acquire(lock)     lock_word_acquire(&(lock)->word)
#define spin_release(lock)     lock_word_release(&(lock)->word)
#define spin_lock(lock)        (spin_acquire(lock), irq_disable())
#define spin_unlock(lock, irq) spin_release(lock)
