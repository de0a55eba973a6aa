/* context_switch(from in a0, to in a1). Our caller has saved every register that a call may change,
 * so only the others go into struct context. */
.macro each_saved instruction, context
    \instruction ra, 0(\context)
    \instruction sp, 8(\context)
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11
    \instruction s\n, 16 + \n * 8(\context)
    .endr
.endm

.macro each_float instruction
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \instruction f\n, \n * 8(a0)
    .endr
.endm

    .text
    .globl context_switch
    .type context_switch, @function
context_switch:
    each_saved sd, a0
    each_saved ld, a1 /* from here on, we are the other thread */
    mv t1, ra
    li ra, 0 /* for a new thread, the end of every backtrace */
    jr t1
    .size context_switch, . - context_switch

/* fpu_save(state in a0), and back. The only floating-point instructions in the kernel. */
    .globl fpu_save, fpu_load
fpu_save:
    each_float fsd
    frcsr t0
    sw t0, 256(a0)
    ret

fpu_load:
    each_float fld
    lw t0, 256(a0)
    fscsr t0
    ret

    .section .note.GNU-stack, "", @progbits
