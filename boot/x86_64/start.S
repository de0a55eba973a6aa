/* From the boot loader to kernel_main(). GRUB finds our Multiboot2 header. QEMU's -kernel option
 * finds our PVH note. Both start us in 32-bit mode with paging off, at the image's physical
 * address. The address of the boot information is in ebx.
 *
 * The kernel is linked to run at high addresses, which do not exist until paging is on. So this
 * code uses PHYSICAL() for every address. It builds a first page table, turns on paging and 64-bit
 * mode together, and then jumps to the high addresses. */
#include "layout.h"
#include "long_mode.inc"

#define MULTIBOOT2_MAGIC 0xe85250d6
#define PVH_ENTRY_NOTE   18
#define HEADER_SIZE      (header_end - header)
#define TABLE            0x003 /* present, writable */
#define LARGE_PAGE       0x083
#define PAGE_DIRECTORIES (DIRECT_MAP_SIZE >> 30)

    .section .note.boot, "a", @note
    .balign 4
    .long 4, 8, PVH_ENTRY_NOTE /* the sizes of the name and of the value, then the type */
    .asciz "Xen"
    .quad PHYSICAL(start)

    .section .text.boot, "ax"
    .balign 8
header:
    .long MULTIBOOT2_MAGIC, 0, HEADER_SIZE, 0x100000000 - (MULTIBOOT2_MAGIC + HEADER_SIZE)
    .short 3, 0 /* the entry address tag */
    .long 12, PHYSICAL(start), 0
    .short 0, 0 /* the end tag */
    .long 8
header_end:

    .code32
    .globl start
start:
    cld
    mov %ebx, %ebp /* keep the boot information */
    mov $PHYSICAL(boot_stack_top), %esp
    call check_cpu
    /* Map all of memory in 2 MB pages: ecx counts them, and edx:eax is the entry. */
    xor %ecx, %ecx
1:  mov %ecx, %eax
    shl $21, %eax
    or $LARGE_PAGE, %eax
    mov %ecx, %edx
    shr $11, %edx
    mov %eax, PHYSICAL(page_directories)(, %ecx, 8)
    mov %edx, PHYSICAL(page_directories) + 4(, %ecx, 8)
    inc %ecx
    cmp $PAGE_DIRECTORIES * 512, %ecx
    jne 1b

    enter_long_mode
    lgdt PHYSICAL(boot_gdt_register) /* loading a 64-bit code segment completes the change */
    ljmp $KERNEL_CS, $PHYSICAL(start_64)

    .code64
start_64:
    load_data_segments
    mov $boot_stack_top, %rsp
    mov %ebp, %edi /* kernel_main()'s argument */
    xor %ebp, %ebp /* the end of every backtrace */
    mov $kernel_main, %rax /* an absolute jump, to the image's own addresses */
    call *%rax

    .section .rodata
    .balign 8
    .globl boot_gdt
boot_gdt:
    .quad 0, 0x00af9b000000ffff, 0x00cf93000000ffff
boot_gdt_register:
    .short 23
    .long PHYSICAL(boot_gdt)

/* Memory appears three times: where it is, so that we can go on running; in the direct map, which
 * cannot be executed; and its first gigabyte at KERNEL_OFFSET. page_table_init() keeps the second. */
    .data
    .balign 4096
    .globl boot_page_table
boot_page_table:
    .quad PHYSICAL(all_memory) + TABLE
    .fill 255, 8, 0
    .quad PHYSICAL(all_memory) + TABLE + (1 << 63)
    .fill 254, 8, 0
    .quad PHYSICAL(top_memory) + TABLE
all_memory:
    .set index, 0
    .rept PAGE_DIRECTORIES
    .quad PHYSICAL(page_directories) + index * 4096 + TABLE
    .set index, index + 1
    .endr
    .balign 4096
top_memory:
    .fill 510, 8, 0
    .quad PHYSICAL(page_directories) + TABLE, 0

    .bss
    .balign 4096
page_directories:
    .skip PAGE_DIRECTORIES * 4096

    .section .note.GNU-stack, "", @progbits
