/* context_switch(from in rdi, to in rsi). Our caller has saved every register that a call may
 * change, so only the others go into struct context. */
    .text
    .globl context_switch
    .type context_switch, @function
context_switch:
    pop %rax /* where this thread will go on */
    mov %rax, 0(%rdi)
    mov %rsp, 8(%rdi)
    mov %rbp, 16(%rdi)
    mov %rbx, 24(%rdi)
    mov %r12, 32(%rdi)
    mov %r13, 40(%rdi)
    mov %r14, 48(%rdi)
    mov %r15, 56(%rdi)

    mov 8(%rsi), %rsp /* from here on, we are the other thread */
    mov 16(%rsi), %rbp
    mov 24(%rsi), %rbx
    mov 32(%rsi), %r12
    mov 40(%rsi), %r13
    mov 48(%rsi), %r14
    mov 56(%rsi), %r15
    jmp *0(%rsi)
    .size context_switch, . - context_switch

    .section .note.GNU-stack, "", @progbits
