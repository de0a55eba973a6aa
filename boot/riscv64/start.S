/* From OpenSBI to kernel_main(). It starts us in supervisor mode with paging off, at the image's
 * physical address, with the hart's id in a0 and the device tree's address in a1.
 *
 * Any hart may be the first. The others come here too when cpu_start() asks for them, and take
 * nothing from a1: some versions of OpenSBI can start a hart before storing its arguments. */
#include "layout.h"

#define SATP_SV39  (8 << 60)
#define GIGABYTE   0x10000000 /* as a page-table entry's address */
#define READ_WRITE 0xc7       /* valid, readable, writable, accessed, dirty */
#define EXECUTE    0x08

    .section .text.boot, "ax"
    .globl start
start:
    /* Turn paging on. satp holds the mode, and the page number of the root table. */
    lla t0, boot_page_table /* relative to pc, and so physical */
    srli t0, t0, 12
    li t1, SATP_SV39
    or t0, t0, t1
    csrw satp, t0
    sfence.vma
    lla t0, 1f /* on to the image's own addresses */
    li t1, KERNEL_OFFSET
    add t0, t0, t1
    jr t0

1:  li s0, 0 /* the end of every backtrace */
    lla t0, harts_arrived /* the first hart to add to this count sets the kernel up */
    li t1, 1
    amoadd.w.aqrl t1, t1, (t0)
    bnez t1, secondary

    sw a0, boot_hart, t0
    lla sp, boot_stack_top
    mv a0, a1
    call kernel_main

    /* cpu_start() has left the kernel's page table and a stack for this hart. */
secondary:
    ld t0, secondary_satp
    sfence.vma /* the next fetch already uses that table, so its entries must be seen */
    csrw satp, t0
    sfence.vma
    ld sp, secondary_stack
    call secondary_main

/* Memory appears three times, in pages of a gigabyte: where it is, so that we can go on running; in
 * the direct map, which cannot be executed; and at KERNEL_IMAGE. page_table_init() keeps the second. */
    .data
    .balign 4096
    .globl boot_page_table, boot_hart
boot_page_table:
    .quad 0, 0, 2 * GIGABYTE + READ_WRITE + EXECUTE
    .fill 253, 8, 0
    .irp n, 0,1,2,3,4,5,6,7
    .quad \n * GIGABYTE + READ_WRITE
    .endr
    .fill 246, 8, 0
    .quad 2 * GIGABYTE + READ_WRITE + EXECUTE, 0

harts_arrived:
    .word 0
boot_hart:
    .word 0

    .section .note.GNU-stack, "", @progbits
