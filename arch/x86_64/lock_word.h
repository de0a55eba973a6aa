/* Mechanism 2, the machine's part: a word that is 0 when free and 1 when held, taken by xchg. */
#pragma once

#include "lib/common.h"

typedef struct {
    uint32_t held;
} lock_word;

/* xchg with memory is atomic without a lock prefix, and is a full fence: nothing in the critical
 * section can happen before it. It pairs with the store in lock_word_release(). */
INLINE void lock_word_acquire(lock_word *word)
{
    uint32_t old;
    asm volatile("1: mov   $1, %[old]      \n"
                 "   xchg  %[old], %[held] \n" /* write 1, and learn what was there */
                 "   test  %[old], %[old]  \n"
                 "   jz    3f              \n" /* it was 0: the lock is ours */
                 "2: pause                 \n"
                 "   cmpl  $0, %[held]     \n" /* wait by reading, so that waiters share the */
                 "   jne   2b              \n" /* cache line rather than fight for it */
                 "   jmp   1b              \n"
                 "3:"
                 : [old] "=&r"(old), [held] "+m"(word->held)
                 :
                 : "memory", "cc");
}

/* x86 never lets a store pass an earlier load or store, so a plain one releases. */
INLINE void lock_word_release(lock_word *word)
{
    asm volatile("movl $0, %[held]" : [held] "=m"(word->held) : : "memory");
}
