/* The x86-64 side of what arch.h promises, where it must be inline. */
#pragma once

#include "layout.h"
#include "lib/common.h"
#include "rights.h"

#define MACHINE_NAME             "x86_64"
#define ELF_MACHINE              62
#define SYSCALL_INSTRUCTION_SIZE 2
#define RED_ZONE_SIZE            128 /* below the stack pointer, which a handler must leave alone */
#define SIGACTION_HAS_RESTORER   1

/* What a trap saves. The first fifteen are in the order of Linux's signal frame. */
struct trap_frame {
    uint64_t r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx;
    uint64_t vector, error_code;
    uint64_t pc, cs, rflags, sp, ss; /* pushed by the processor */
};

INLINE bool frame_is_user(const struct trap_frame *frame)
{
    return frame->cs == USER_CS;
}

INLINE void frame_set_syscall_number(struct trap_frame *frame, long number)
{
    frame->rax = number;
}

INLINE long frame_syscall_number(const struct trap_frame *frame)
{
    return (long)frame->rax;
}

INLINE long frame_argument(const struct trap_frame *frame, int index)
{
    switch (index) {
    case 0:
        return (long)frame->rdi;
    case 1:
        return (long)frame->rsi;
    case 2:
        return (long)frame->rdx;
    case 3:
        return (long)frame->r10;
    case 4:
        return (long)frame->r8;
    default:
        return (long)frame->r9;
    }
}

INLINE void frame_set_result(struct trap_frame *frame, long result)
{
    frame->rax = result;
}

INLINE uintptr_t frame_pointer(const struct trap_frame *frame)
{
    return frame->rbp;
}

INLINE uintptr_t frame_return_address(const struct trap_frame *frame)
{
    (void)frame;
    return 0; /* it is on the stack */
}

INLINE void frame_init_user(struct trap_frame *frame, uintptr_t pc, uintptr_t sp)
{
    *frame = (struct trap_frame){.pc = pc, .cs = USER_CS, .rflags = 0x202, .sp = sp, .ss = USER_SS};
}

/* A function's saved frame pointer, followed by its return address. */
INLINE const uintptr_t *frame_record(uintptr_t frame_pointer)
{
    return (const uintptr_t *)frame_pointer;
}

/* The floating-point and vector registers, as fxsave lays them out. */
struct fpu_state {
    _Alignas(16) uint16_t control;
    uint16_t status;
    uint8_t tags; /* a bit for each x87 register in use */
    uint8_t last_instruction[19];
    uint32_t mxcsr;
    uint32_t mxcsr_mask;
    uint8_t x87[8][16];
    uint8_t xmm[16][16];
    uint8_t reserved[96];
};

/* A thread that is not running. */
struct context {
    uint64_t rip, rsp, rbp, rbx, r12, r13, r14, r15; /* switch.S knows this order */
    uint64_t fs_base;
    bool uses_x87; /* until then, the x87 part of `fpu` stays as fpu_reset() left it */
    struct fpu_state fpu;
};

INLINE uintptr_t context_frame_pointer(const struct context *context)
{
    return context->rbp;
}

INLINE uintptr_t context_tls(const struct context *context, const struct trap_frame *frame)
{
    (void)frame;
    return context->fs_base;
}

/* Page tables. */
#define PAGE_TABLE_LEVELS 4
#define PTE_P             (1UL << 0)
#define PTE_RW            (1UL << 1)
#define PTE_US            (1UL << 2)
#define PTE_A             (1UL << 5)
#define PTE_D             (1UL << 6)
#define PTE_XD            (1UL << 63)
#define PTE_ADDRESS       0x000ffffffffff000UL

typedef uint64_t pte;

INLINE pte pte_for_table(uintptr_t physical)
{
    return physical | PTE_P | PTE_RW | PTE_US | PTE_A;
}

/* With no right to read, the entry keeps its page, but the processor ignores it. */
INLINE pte pte_for_page(uintptr_t physical, unsigned rights)
{
    return physical | PTE_A | PTE_D | (rights & MAY_READ ? PTE_P : 0) |
           (rights & MAY_WRITE ? PTE_RW : 0) | (rights & MAY_EXECUTE ? 0 : PTE_XD) |
           (rights & MAY_USER ? PTE_US : 0);
}

INLINE uintptr_t pte_physical(pte entry)
{
    return entry & PTE_ADDRESS;
}

INLINE unsigned pte_rights(pte entry)
{
    if (!(entry & PTE_P))
        return 0;
    return MAY_READ | (entry & PTE_RW ? MAY_WRITE : 0) | (entry & PTE_XD ? 0 : MAY_EXECUTE) |
           (entry & PTE_US ? MAY_USER : 0);
}

/* The processor never caches an entry that is not present, so a new entry needs no flush. */
#define TLB_KEEPS_INVALID_ENTRIES false

INLINE void mmu_load(uintptr_t physical_root)
{
    asm volatile("mov %0, %%cr3" ::"r"(physical_root) : "memory");
}

INLINE void tlb_flush_all(void)
{
    uintptr_t root;
    asm volatile("mov %%cr3, %0; mov %0, %%cr3" : "=r"(root) : : "memory");
}

INLINE void tlb_flush_page(uintptr_t address)
{
    asm volatile("invlpg (%0)" ::"r"(address) : "memory");
}

/* The processor keeps its instruction cache up to date by itself. */
INLINE void icache_flush(unsigned cpus)
{
    (void)cpus;
}

INLINE void cpu_relax(void)
{
    asm volatile("pause");
}

/* Entered and left with interrupts off. sti takes effect one instruction late, so no interrupt can
 * slip in before the hlt and be slept through. */
INLINE void cpu_wait_for_interrupt(void)
{
    asm volatile("sti; hlt; cli" ::: "memory");
}

INLINE uint8_t port_read_8(uint16_t port)
{
    uint8_t value;
    asm volatile("inb %1, %0" : "=a"(value) : "Nd"(port));
    return value;
}

INLINE void port_write_8(uint16_t port, uint8_t value)
{
    asm volatile("outb %0, %1" ::"a"(value), "Nd"(port));
}

#define COM1 0x3f8

INLINE uint8_t uart_read(int index)
{
    return port_read_8(COM1 + index);
}

INLINE void uart_write(int index, uint8_t value)
{
    port_write_8(COM1 + index, value);
}
