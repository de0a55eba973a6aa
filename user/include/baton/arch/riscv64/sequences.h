/* Restartable sequences for RISC-V. Include <baton/rseq.h>, not this file. */

/* Linux's signature, for C libraries that name none: `csrw mhartid, x0`, which always faults. */
#ifndef RSEQ_SIG
#define RSEQ_SIG 0xf1401073
#endif

/* Label 1 is the start, 2 follows the committing store, 3 is the descriptor (a struct rseq_cs) and
 * 4 is the abort handler. The kernel jumps only to a handler that follows the signature. */
#define BATON_RSEQ_BEGIN                                                                           \
    "   .pushsection .data.rel.ro, \"aw\"\n"                                                       \
    "   .balign 32\n"                                                                              \
    "3: .word 0, 0\n"                                                                              \
    "   .dword 1f, 2f - 1f, 4f\n"                                                                  \
    "   .popsection\n"                                                                             \
    "   lla t0, 3b\n"                                                                              \
    "   sd t0, %[descriptor]\n"                                                                    \
    "1: lw t0, %[current_cpu]\n"                                                                   \
    "   bne t0, %[cpu], 4f\n"

#define BATON_RSEQ_DELAY                                                                           \
    "5: addiw %[delay], %[delay], -1\n"                                                            \
    "   bgez %[delay], 5b\n"

#define BATON_RSEQ_END                                                                             \
    "2: li %[committed], 1\n"                                                                      \
    "   j 4f\n"                                                                                    \
    "   .balign 4\n"                                                                               \
    "   .word %[signature]\n"                                                                      \
    "4:"

static inline bool baton_rseq_add(struct rseq *area, int cpu, atomic_long *word, long amount,
                                  int delay)
{
    int committed = 0;
    __asm__ volatile(BATON_RSEQ_BEGIN             /* abort unless on `cpu` */
                     "   ld t0, %[word]\n"        /* load */
                     BATON_RSEQ_DELAY             /* idle */
                     "   add t0, t0, %[amount]\n" /* add */
                     "   sd t0, %[word]\n"        /* commit */
                     BATON_RSEQ_END
                     : [committed] "+&r"(committed), [delay] "+&r"(delay), [word] "+A"(*word),
                       [descriptor] "=m"(area->rseq_cs)
                     : [cpu] "r"((long)cpu), [current_cpu] "m"(area->cpu_id), [amount] "r"(amount),
                       [signature] "i"(RSEQ_SIG)
                     : "t0", "memory");
    return committed;
}

static inline int baton_rseq_test_and_set(struct rseq *area, int cpu, atomic_int *word, int delay)
{
    int committed = 0, old = 0;
    __asm__ volatile(
        BATON_RSEQ_BEGIN          /* abort unless on `cpu` */
        "   lw %[old], %[word]\n" /* test */
        BATON_RSEQ_DELAY          /* idle */
        "   li t0, 1\n"           /* set */
        "   sw t0, %[word]\n"     /* commit */
        BATON_RSEQ_END
        : [committed] "+&r"(committed), [delay] "+&r"(delay), [old] "+&r"(old), [word] "+A"(*word),
          [descriptor] "=m"(area->rseq_cs)
        : [cpu] "r"((long)cpu), [current_cpu] "m"(area->cpu_id), [signature] "i"(RSEQ_SIG)
        : "t0", "memory");
    return committed ? old : BATON_RSEQ_ABORTED;
}
