/* The atomic instructions that locks are made of. Compare arch/x86_64/instructions.h with
 * arch/riscv64/instructions.h; the checker gets C11 atomics in their place. Each offers:
 *
 *   int  baton_exchange(word, value)                     stores; returns the old value
 *   bool baton_test_and_set(word)                        sets bit 0; returns the old bit
 *   int  baton_fetch_add(word, amount)                   adds; returns the old value
 *   int  baton_compare_exchange(word, expected, value)   stores if equal; returns the old value
 *   void baton_store(word, value)                        an ordinary store, in no order
 *   void baton_pause(void)                               tells the CPU that this is a busy-wait
 *
 * The first four order memory both ways: they acquire and they release. */
#ifndef BATON_INSTRUCTIONS_H
#define BATON_INSTRUCTIONS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* Two machine words that BATON_HAS_WIDE_CAS machines can compare and exchange as one. */
struct baton_pair {
    _Alignas(16) _Atomic uint64_t value;
    _Atomic uint64_t version;
};

#if defined(BATON_CHECK)
#include <baton/arch/c11/instructions.h>
#elif defined(__x86_64__)
#include <baton/arch/x86_64/instructions.h>
#elif defined(__riscv)
#include <baton/arch/riscv64/instructions.h>
#else
#error "Baton's programs are built for x86-64 or RISC-V"
#endif

/* Stand-ins for what a machine lacks, so that one source builds everywhere. Test the macro before
 * the call: they stop the program. */
#if !BATON_HAS_LLSC
#define baton_llsc_exchange(word, value)   ((void)(word), (void)(value), __builtin_trap(), 0)
#define baton_llsc_fetch_add(word, amount) baton_llsc_exchange(word, amount)
#define baton_llsc_try(word, trap)         baton_llsc_exchange(word, trap)
#endif
#if !BATON_HAS_WIDE_CAS
#define baton_wide_compare_exchange(pair, old_value, old_version, value)                           \
    ((void)(pair), (void)(old_value), (void)(old_version), (void)(value), __builtin_trap(), false)
#endif

#endif
