/* What the instructions mean, in C11 atomics, for the checker: it cannot see into assembly.
 * Include <baton/instructions.h>, not this file. */

#define BATON_HAS_LLSC     0
#define BATON_HAS_WIDE_CAS 0

static inline int baton_exchange(atomic_int *word, int value)
{
    return atomic_exchange(word, value);
}

static inline void baton_store(atomic_int *word, int value)
{
    atomic_store_explicit(word, value, memory_order_relaxed);
}

static inline bool baton_test_and_set(atomic_int *word)
{
    return atomic_fetch_or(word, 1) & 1;
}

static inline int baton_fetch_add(atomic_int *word, int amount)
{
    return atomic_fetch_add(word, amount);
}

static inline int baton_compare_exchange(atomic_int *word, int expected, int value)
{
    atomic_compare_exchange_strong(word, &expected, value);
    return expected;
}

static inline void baton_pause(void)
{
}

static inline void baton_interrupts_off(void)
{
    __builtin_trap();
}
