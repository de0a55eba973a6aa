/* The per-CPU stack of stack.h, for x86-64. */
#include "stack.h"

// BEGIN SOLUTION
static bool try_push(struct rseq *area, int cpu, struct node **top, struct node *node)
{
    int committed = 0;
    __asm__ volatile(
        BATON_RSEQ_BEGIN             /* abort unless on `cpu` */
        "   movq %[top], %%rax\n"    /* the old top */
        "   movq %%rax, (%[node])\n" /* becomes the successor */
        "   movq %[node], %[top]\n"  /* commit */
        BATON_RSEQ_END
        : [committed] "+&r"(committed), [top] "+m"(*top), [descriptor] "=m"(area->rseq_cs)
        :
        [cpu] "r"(cpu), [current_cpu] "m"(area->cpu_id), [node] "r"(node), [signature] "i"(RSEQ_SIG)
        : "rax", "memory", "cc");
    return committed;
}

/* The successor is read inside the sequence too, so it cannot be stale at the commit. */
static bool try_pop(struct rseq *area, int cpu, struct node **top, struct node **popped)
{
    int committed = 0;
    struct node *node = NULL;
    __asm__ volatile(BATON_RSEQ_BEGIN              /* abort unless on `cpu` */
                     "   movq %[top], %[node]\n"   /* the top */
                     "   testq %[node], %[node]\n" /* if there is none, */
                     "   jz 2f\n"                  /* that is the answer */
                     "   movq (%[node]), %%rax\n"  /* its successor */
                     "   movq %%rax, %[top]\n"     /* commit */
                     BATON_RSEQ_END
                     : [committed] "+&r"(committed), [node] "+&r"(node), [top] "+m"(*top),
                       [descriptor] "=m"(area->rseq_cs)
                     : [cpu] "r"(cpu), [current_cpu] "m"(area->cpu_id), [signature] "i"(RSEQ_SIG)
                     : "rax", "memory", "cc");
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
