/* A stack for each CPU, such as an allocator keeps its free blocks on. It starts as all zeros. */
#pragma once

#include <baton/rseq.h>
#include <stddef.h>

struct node {
    struct node *next; /* at offset 0 */
    int number;
};

struct stack {
    struct {
        _Alignas(64) struct node *top;
    } cpu[BATON_CPUS_MAX];
};

/* Both act on the stack of the CPU that the caller is on at the moment when they take effect.
 * Any thread may call them, and so may a signal handler. Popping an empty stack gives NULL. */
void stack_push(struct stack *stack, struct node *node);
struct node *stack_pop(struct stack *stack);
