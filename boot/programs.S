/* The shell and the shipped programs ride in the kernel's image, so that it needs no disk. They
 * are one binary, which looks at the name that it was started by. */
    .section .rodata.programs, "a"
    .balign 4096
    .globl programs_start, programs_end, program_names
programs_start:
    .incbin PROGRAMS_FILE
programs_end:
    .balign 4096 /* programs see all of the last page */

program_names:
    .irp name, PROGRAM_NAMES
    .asciz "\name"
    .endr
    .byte 0

    .section .note.GNU-stack, "", @progbits
