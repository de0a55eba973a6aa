/* Where things are in the address space. The assembler and the linker script read this too. */
#pragma once

#define USER_TOP        0x00007ffffffff000
#define DIRECT_MAP      0xffff800000000000
#define DIRECT_MAP_SIZE 0x200000000 /* 8 GB: with 4 GB of memory, some lies above the devices */
#define KERNEL_STACKS   0xffffffff00000000
#define KERNEL_OFFSET   0xffffffff80000000 /* from the image's physical address to its own */
#define KERNEL_IMAGE    (KERNEL_OFFSET + 0x200000)

#define KERNEL_STACK_SIZE 0x4000
#define TRAMPOLINE        0x8000 /* the physical address where the other CPUs start */

/* Segment selectors, in the order that syscall and sysret demand. */
#define KERNEL_CS 0x08
#define KERNEL_SS 0x10
#define USER_SS   0x1b
#define USER_CS   0x23
#define TSS       0x28
