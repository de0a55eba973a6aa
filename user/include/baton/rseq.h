/* Restartable sequences, with Linux's ABI. A sequence is a few instructions that end in one store.
 * If the thread is preempted, moved or signalled before that store, the kernel sends it to an abort
 * handler. So data that belongs to one CPU needs no atomic instruction.
 *
 * Each architecture's sequences.h offers two. Both abort, changing nothing, if the thread is not
 * on `cpu`. Both idle for `delay` loops between load and store, to make restarts easy to see.
 *
 *   bool baton_rseq_add(area, cpu, word, amount, delay)        false if aborted
 *   int  baton_rseq_test_and_set(area, cpu, word, delay)       the old value, or BATON_RSEQ_ABORTED
 */
#ifndef BATON_RSEQ_H
#define BATON_RSEQ_H

#include <stdatomic.h>
#include <stdbool.h>
#include <sys/rseq.h>

#define BATON_RSEQ_ABORTED (-1)
#define BATON_CPUS_MAX     64

/* The calling thread's area: glibc's if it registered one, else ours, registered at the first call.
 * If the kernel refuses, it says so and ends the program. */
struct rseq *baton_rseq_area(void);

/* The kernel rewrites this field whenever the thread moves. */
static inline int baton_rseq_cpu(const struct rseq *area)
{
    return (int)*(const volatile uint32_t *)&area->cpu_id;
}

/* A counter with a cache line for each CPU. It starts as all zeros. */
struct baton_percpu_counter {
    struct {
        _Alignas(64) atomic_long value;
    } cpu[BATON_CPUS_MAX];
};
int baton_percpu_add(struct baton_percpu_counter *counter, long amount); /* returns its restarts */
long baton_percpu_sum(struct baton_percpu_counter *counter);

#if defined(BATON_CHECK)
#include <baton/arch/c11/sequences.h>
#elif defined(__x86_64__)
#include <baton/arch/x86_64/sequences.h>
#elif defined(__riscv)
#include <baton/arch/riscv64/sequences.h>
#else
#error "Baton's programs are built for x86-64 or RISC-V"
#endif

#endif
