/* RISC-V's atomic instructions: AMOs, which do one operation in memory, and the pair lr and sc,
 * from which any can be built. The suffixes .aq and .rl add acquire and release order. Include
 * <baton/instructions.h>, not this file. */

#include <sys/syscall.h>

#define BATON_HAS_LLSC     1
#define BATON_HAS_WIDE_CAS 0

static inline int baton_exchange(atomic_int *word, int value)
{
    int old;
    __asm__ volatile("amoswap.w.aqrl %0, %2, %1" : "=r"(old), "+A"(*word) : "r"(value) : "memory");
    return old;
}

/* GCC 12 makes even a relaxed C11 store an amoswap, which hides store buffering. */
static inline void baton_store(atomic_int *word, int value)
{
    __asm__ volatile("sw %1, %0" : "=m"(*word) : "r"(value) : "memory");
}

static inline bool baton_test_and_set(atomic_int *word)
{
    int old;
    __asm__ volatile("amoor.w.aqrl %0, %2, %1" : "=r"(old), "+A"(*word) : "r"(1) : "memory");
    return old & 1;
}

static inline int baton_fetch_add(atomic_int *word, int amount)
{
    int old;
    __asm__ volatile("amoadd.w.aqrl %0, %2, %1" : "=r"(old), "+A"(*word) : "r"(amount) : "memory");
    return old;
}

/* lr loads the word and reserves it. sc stores only if the reservation still stands, and gives 0
 * if it did. */
static inline int baton_compare_exchange(atomic_int *word, int expected, int value)
{
    int old, failed;
    __asm__ volatile("1: lr.w.aqrl %[old], %[word]\n"
                     "   bne %[old], %[expected], 2f\n"
                     "   sc.w.rl %[failed], %[value], %[word]\n"
                     "   bnez %[failed], 1b\n"
                     "2:"
                     : [old] "=&r"(old), [failed] "=&r"(failed), [word] "+A"(*word)
                     : [expected] "r"((long)expected), [value] "r"(value)
                     : "memory");
    return old;
}

static inline int baton_llsc_exchange(atomic_int *word, int value)
{
    int old, failed;
    __asm__ volatile("1: lr.w.aqrl %[old], %[word]\n"
                     "   sc.w.rl %[failed], %[value], %[word]\n"
                     "   bnez %[failed], 1b"
                     : [old] "=&r"(old), [failed] "=&r"(failed), [word] "+A"(*word)
                     : [value] "r"(value)
                     : "memory");
    return old;
}

static inline int baton_llsc_fetch_add(atomic_int *word, int amount)
{
    int old, scratch;
    __asm__ volatile("1: lr.w.aqrl %[old], %[word]\n"
                     "   addw %[scratch], %[old], %[amount]\n"
                     "   sc.w.rl %[scratch], %[scratch], %[word]\n"
                     "   bnez %[scratch], 1b"
                     : [old] "=&r"(old), [scratch] "=&r"(scratch), [word] "+A"(*word)
                     : [amount] "r"(amount)
                     : "memory");
    return old;
}

/* One attempt to add 1, with a system call between lr and sc if `trap`. True if sc stored. */
static inline bool baton_llsc_try(atomic_int *word, bool trap)
{
    int scratch;
    __asm__ volatile("   li a7, %[call]\n"
                     "   lr.w.aqrl %[scratch], %[word]\n"
                     "   addiw %[scratch], %[scratch], 1\n"
                     "   beqz %[trap], 1f\n"
                     "   ecall\n"
                     "1: sc.w.rl %[scratch], %[scratch], %[word]"
                     : [scratch] "=&r"(scratch), [word] "+A"(*word)
                     : [trap] "r"((long)trap), [call] "i"(SYS_getpid)
                     : "a0", "a7", "memory");
    return scratch == 0;
}

/* Zihintpause's pause, by its encoding: a fence that orders nothing on CPUs without it. */
static inline void baton_pause(void)
{
    __asm__ volatile(".insn i 0x0f, 0, x0, x0, 0x010");
}

/* Clears sstatus.SIE. Privileged: in user mode it faults. */
static inline void baton_interrupts_off(void)
{
    __asm__ volatile("csrci sstatus, 2");
}
