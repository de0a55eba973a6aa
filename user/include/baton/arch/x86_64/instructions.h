/* x86-64's atomic instructions. The lock prefix makes a read-modify-write indivisible, and is a
 * full fence. Include <baton/instructions.h>, not this file. */

#define BATON_HAS_LLSC     0
#define BATON_HAS_WIDE_CAS 1

/* xchg with memory is locked even without the prefix. */
static inline int baton_exchange(atomic_int *word, int value)
{
    __asm__ volatile("xchgl %0, %1" : "+r"(value), "+m"(*word) : : "memory");
    return value;
}

static inline void baton_store(atomic_int *word, int value)
{
    __asm__ volatile("movl %1, %0" : "=m"(*word) : "r"(value) : "memory");
}

/* bts leaves the old bit in the carry flag. */
static inline bool baton_test_and_set(atomic_int *word)
{
    bool was_set;
    __asm__ volatile("lock btsl $0, %0; setc %1" : "+m"(*word), "=q"(was_set) : : "memory", "cc");
    return was_set;
}

static inline int baton_fetch_add(atomic_int *word, int amount)
{
    __asm__ volatile("lock xaddl %0, %1" : "+r"(amount), "+m"(*word) : : "memory", "cc");
    return amount;
}

/* eax holds the expected value before, and the old value after. */
static inline int baton_compare_exchange(atomic_int *word, int expected, int value)
{
    __asm__ volatile("lock cmpxchgl %2, %1"
                     : "+a"(expected), "+m"(*word)
                     : "r"(value)
                     : "memory", "cc");
    return expected;
}

/* If the pair equals rax and rdx, it becomes rbx and rcx: the new value and the next version. */
static inline bool baton_wide_compare_exchange(struct baton_pair *pair, uint64_t old_value,
                                               uint64_t old_version, uint64_t value)
{
    bool stored;
    __asm__ volatile("lock cmpxchg16b %0; sete %1"
                     : "+m"(*pair), "=q"(stored), "+a"(old_value), "+d"(old_version)
                     : "b"(value), "c"(old_version + 1)
                     : "memory", "cc");
    return stored;
}

static inline void baton_pause(void)
{
    __asm__ volatile("pause");
}

/* Privileged: in user mode it faults. */
static inline void baton_interrupts_off(void)
{
    __asm__ volatile("cli");
}
