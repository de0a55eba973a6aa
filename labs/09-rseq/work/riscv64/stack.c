/* The per-CPU stack of stack.h, for RISC-V. */
#include "stack.h"

// BEGIN SOLUTION
static bool try_push(struct rseq *area, int cpu, struct node **top, struct node *node)
{
    int committed = 0;
    __asm__ volatile(
        BATON_RSEQ_BEGIN          /* abort unless on `cpu` */
        "   ld t0, %[top]\n"      /* the old top */
        "   sd t0, 0(%[node])\n"  /* becomes the successor */
        "   sd %[node], %[top]\n" /* commit */
        BATON_RSEQ_END
        : [committed] "+&r"(committed), [top] "+A"(*top), [descriptor] "=m"(area->rseq_cs)
        : [cpu] "r"((long)cpu), [current_cpu] "m"(area->cpu_id), [node] "r"(node),
          [signature] "i"(RSEQ_SIG)
        : "t0", "memory");
    return committed;
}

/* The successor is read inside the sequence too, so it cannot be stale at the commit. */
static bool try_pop(struct rseq *area, int cpu, struct node **top, struct node **popped)
{
    int committed = 0;
    struct node *node = NULL;
    __asm__ volatile(
        BATON_RSEQ_BEGIN          /* abort unless on `cpu` */
        "   ld %[node], %[top]\n" /* the top */
        "   beqz %[node], 2f\n"   /* if there is none, that is the answer */
        "   ld t0, 0(%[node])\n"  /* its successor */
        "   sd t0, %[top]\n"      /* commit */
        BATON_RSEQ_END
        : [committed] "+&r"(committed), [node] "+&r"(node), [top] "+A"(*top),
          [descriptor] "=m"(area->rseq_cs)
        : [cpu] "r"((long)cpu), [current_cpu] "m"(area->cpu_id), [signature] "i"(RSEQ_SIG)
        : "t0", "memory");
    *popped = node;
    return committed;
}

// END SOLUTION
void stack_push(struct stack *stack, struct node *node)
{
    // BEGIN SOLUTION
    struct rseq *area = baton_rseq_area();
    int cpu;
    do
        cpu = baton_rseq_cpu(area);
    while (!try_push(area, cpu, &stack->cpu[cpu].top, node));
    // STARTER /* Task 4. */
    // END SOLUTION
}

struct node *stack_pop(struct stack *stack)
{
    // BEGIN SOLUTION
    struct rseq *area = baton_rseq_area();
    struct node *node;
    int cpu;
    do
        cpu = baton_rseq_cpu(area);
    while (!try_pop(area, cpu, &stack->cpu[cpu].top, &node));
    return node;
    // STARTER /* Task 4. */
    // STARTER return NULL;
    // END SOLUTION
}
