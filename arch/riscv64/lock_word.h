/* Mechanism 2, the machine's part: a word that is 0 when free and 1 when held, taken by lr/sc. */
#pragma once

#include "lib/common.h"

typedef struct {
    uint32_t held;
} lock_word;

/* sc stores only if nobody has written the word since lr read it. ".aq" lets nothing in the
 * critical section happen before the lr. It pairs with the fence in lock_word_release(). */
INLINE void lock_word_acquire(lock_word *word)
{
    uint32_t result;
    asm volatile("1: lr.w.aq %[result], %[held]         \n" /* read, and reserve the word */
                 "   bnez    %[result], 1b              \n" /* held: look again */
                 "   sc.w    %[result], %[one], %[held] \n" /* write 1 if still reserved */
                 "   bnez    %[result], 1b              \n" /* another came between: again */
                 : [result] "=&r"(result), [held] "+A"(word->held)
                 : [one] "r"(1)
                 : "memory");
}

/* RISC-V may reorder a store with earlier loads and stores. The fence forbids that. */
INLINE void lock_word_release(lock_word *word)
{
    asm volatile("fence rw, w      \n"
                 "sw    zero, %[held]"
                 : [held] "=m"(word->held)
                 :
                 : "memory");
}
