/* From power-on to secondary_main(). Each of the other CPUs starts in 16-bit mode, in a copy of
 * the trampoline that cpu_start() has put at TRAMPOLINE. */
#include "layout.h"
#include "long_mode.inc"

    .section .rodata
    .code16
    .globl trampoline_start, trampoline_end
trampoline_start:
    cli
    lgdtl %cs:gdt_register - trampoline_start
    enter_long_mode
    ljmpl $KERNEL_CS, $PHYSICAL(secondary_64)
gdt_register:
    .short 23
    .long PHYSICAL(boot_gdt)
trampoline_end:

    .text
    .code64
secondary_64:
    load_data_segments
    mov $1f, %rax /* an absolute jump, to the image's own addresses */
    jmp *%rax
1:  mov secondary_page_table, %rax
    mov %rax, %cr3
    mov secondary_stack, %rsp
    xor %ebp, %ebp
    call secondary_main

    .section .note.GNU-stack, "", @progbits
