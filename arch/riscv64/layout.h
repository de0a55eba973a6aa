/* Where things are in the address space (Sv39). The assembler and the linker script read this too.
 */
#pragma once

#define USER_TOP        0x0000004000000000
#define DIRECT_MAP      0xffffffc000000000
#define DIRECT_MAP_SIZE 0x200000000 /* 8 GB: devices, then memory from 2 GB on */
#define KERNEL_STACKS   0xffffffff00000000
#define KERNEL_OFFSET   0xffffffff00000000 /* from the image's physical address to its own */
#define KERNEL_IMAGE    (KERNEL_OFFSET + 0x80200000)

#define KERNEL_STACK_SIZE 0x4000
