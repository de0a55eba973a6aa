/* A CPU without 64-bit mode would fault in start.S, and the machine would start again for ever. So
 * start.S calls this first, in 32-bit mode with paging off. It changes eax, ebx, ecx and edx. */
#include "layout.h"
#include "long_mode.inc"

#define CPUID_HIGHEST  0x80000000
#define CPUID_FEATURES 0x80000001
#define NEEDED         0x20100800 /* LM, NX and SYSCALL */
#define COM1           0x3f8
#define COM1_LSR       (COM1 + 5)
#define LSR_THRE       0x20

    .text
    .code32
    .globl check_cpu
check_cpu:
    mov $CPUID_HIGHEST, %eax
    cpuid
    cmp $CPUID_FEATURES, %eax
    jb refuse
    mov $CPUID_FEATURES, %eax
    cpuid
    and $NEEDED, %edx
    cmp $NEEDED, %edx
    jne refuse
    ret

/* The power switch is found by 64-bit code, so this can only print the message at esi and halt. */
refuse:
    mov $PHYSICAL(message), %esi
1:  mov $COM1_LSR, %dx
    in %dx, %al
    test $LSR_THRE, %al
    jz 1b
    mov $COM1, %dx
    outsb
    cmpb $0, (%esi)
    jne 1b
2:  hlt
    jmp 2b

    .section .rodata
message:
    .ascii "baton: this CPU is not supported: it lacks 64-bit mode, NX or SYSCALL."
    .asciz " Use -cpu qemu64.\r\nbaton: to leave QEMU, press Ctrl-A and then x.\r\n"

    .section .note.GNU-stack, "", @progbits
