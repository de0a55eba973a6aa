/* Restartable sequences for x86-64. Include <baton/rseq.h>, not this file. */

/* Label 1 is the start, 2 follows the committing store, 3 is the descriptor (a struct rseq_cs) and
 * 4 is the abort handler. The kernel jumps only to a handler that follows the signature. */
#define BATON_RSEQ_BEGIN                                                                           \
    "   .pushsection .data.rel.ro, \"aw\"\n"                                                       \
    "   .balign 32\n"                                                                              \
    "3: .long 0, 0\n"                                                                              \
    "   .quad 1f, 2f - 1f, 4f\n"                                                                   \
    "   .popsection\n"                                                                             \
    "   leaq 3b(%%rip), %%rax\n"                                                                   \
    "   movq %%rax, %[descriptor]\n"                                                               \
    "1: cmpl %[cpu], %[current_cpu]\n"                                                             \
    "   jne 4f\n"

#define BATON_RSEQ_DELAY                                                                           \
    "5: subl $1, %[delay]\n"                                                                       \
    "   jns 5b\n"

#define BATON_RSEQ_END                                                                             \
    "2: movl $1, %[committed]\n"                                                                   \
    "   jmp 4f\n"                                                                                  \
    "   .byte 0x0f, 0xb9, 0x3d\n" /* makes the signature the operand of a ud1, which faults */     \
    "   .long %c[signature]\n"                                                                     \
    "4:"

static inline bool baton_rseq_add(struct rseq *area, int cpu, atomic_long *word, long amount,
                                  int delay)
{
    int committed = 0;
    __asm__ volatile(BATON_RSEQ_BEGIN             /* abort unless on `cpu` */
                     "   movq %[word], %%rax\n"   /* load */
                     BATON_RSEQ_DELAY             /* idle */
                     "   addq %[amount], %%rax\n" /* add */
                     "   movq %%rax, %[word]\n"   /* commit */
                     BATON_RSEQ_END
                     : [committed] "+&r"(committed), [delay] "+&r"(delay), [word] "+m"(*word),
                       [descriptor] "=m"(area->rseq_cs)
                     : [cpu] "r"(cpu), [current_cpu] "m"(area->cpu_id), [amount] "r"(amount),
                       [signature] "i"(RSEQ_SIG)
                     : "rax", "memory", "cc");
    return committed;
}

static inline int baton_rseq_test_and_set(struct rseq *area, int cpu, atomic_int *word, int delay)
{
    int committed = 0, old = 0;
    __asm__ volatile(BATON_RSEQ_BEGIN            /* abort unless on `cpu` */
                     "   movl %[word], %[old]\n" /* test */
                     BATON_RSEQ_DELAY            /* idle */
                     "   movl $1, %[word]\n"     /* set, and commit */
                     BATON_RSEQ_END
                     : [committed] "+&r"(committed), [delay] "+&r"(delay), [old] "+&r"(old),
                       [word] "+m"(*word), [descriptor] "=m"(area->rseq_cs)
                     : [cpu] "r"(cpu), [current_cpu] "m"(area->cpu_id), [signature] "i"(RSEQ_SIG)
                     : "rax", "memory", "cc");
    return committed ? old : BATON_RSEQ_ABORTED;
}
