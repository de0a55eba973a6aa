/* The RISC-V side of what arch.h promises, where it must be inline. */
#pragma once

#include "layout.h"
#include "lib/common.h"
#include "rights.h"

#define MACHINE_NAME             "riscv64"
#define ELF_MACHINE              243
#define SYSCALL_INSTRUCTION_SIZE 4
#define RED_ZONE_SIZE            0
#define SIGACTION_HAS_RESTORER   0

#define SSTATUS_SPP (1UL << 8)

/* What a trap saves: pc in the place of x0, then x1 to x31, as in Linux's signal frame. */
struct trap_frame {
    uint64_t pc, ra, sp, gp, tp, t0, t1, t2, s0, s1;
    uint64_t a[8];
    uint64_t s2, s3, s4, s5, s6, s7, s8, s9, s10, s11, t3, t4, t5, t6;
    uint64_t sstatus;      /* for a trap from the kernel; 0 for one from user mode */
    struct thread *thread; /* while the thread is in user mode, what tp must become again */
};

INLINE bool frame_is_user(const struct trap_frame *frame)
{
    return !(frame->sstatus & SSTATUS_SPP);
}

INLINE void frame_set_syscall_number(struct trap_frame *frame, long number)
{
    frame->a[7] = number;
}

INLINE long frame_syscall_number(const struct trap_frame *frame)
{
    return (long)frame->a[7];
}

INLINE long frame_argument(const struct trap_frame *frame, int index)
{
    return (long)frame->a[index];
}

INLINE void frame_set_result(struct trap_frame *frame, long result)
{
    frame->a[0] = result;
}

INLINE uintptr_t frame_pointer(const struct trap_frame *frame)
{
    return frame->s0;
}

INLINE uintptr_t frame_return_address(const struct trap_frame *frame)
{
    return frame->ra;
}

INLINE void frame_init_user(struct trap_frame *frame, uintptr_t pc, uintptr_t sp)
{
    *frame = (struct trap_frame){.pc = pc, .sp = sp};
}

/* A function's saved frame pointer, followed by its return address. */
INLINE const uintptr_t *frame_record(uintptr_t frame_pointer)
{
    return (const uintptr_t *)(frame_pointer - 16);
}

struct fpu_state {
    uint64_t f[32];
    uint32_t fcsr;
};

/* The vector registers, which a C library that is built for RVA23 uses everywhere. */
#define VECTOR_BYTES 16
struct vector_state {
    uint64_t vstart, vl, vtype, vcsr; /* switch.S knows this order */
    uint8_t v[32][VECTOR_BYTES];
};

/* A thread that is not running. */
struct context {
    uint64_t ra, sp, s[12]; /* switch.S knows this order */
    struct fpu_state fpu;
    struct vector_state vectors;
};

INLINE uintptr_t context_frame_pointer(const struct context *context)
{
    return context->s[0];
}

INLINE uintptr_t context_tls(const struct context *context, const struct trap_frame *frame)
{
    (void)context;
    return frame->tp;
}

/* Page tables. */
#define PAGE_TABLE_LEVELS 3
#define PTE_V             (1UL << 0)
#define PTE_RIGHTS_SHIFT  1 /* R, W, X and U are in the order of MAY_READ and the rest */
#define PTE_A             (1UL << 6)
#define PTE_D             (1UL << 7)
#define SATP_SV39         (8UL << 60)

typedef uint64_t pte;

INLINE pte pte_for_table(uintptr_t physical)
{
    return physical >> 2 | PTE_V;
}

/* With no right to read, the entry keeps its page, but the processor ignores it. */
INLINE pte pte_for_page(uintptr_t physical, unsigned rights)
{
    return physical >> 2 | PTE_A | PTE_D |
           (rights & MAY_READ ? rights << PTE_RIGHTS_SHIFT | PTE_V : 0);
}

INLINE uintptr_t pte_physical(pte entry)
{
    return entry >> 10 << 12;
}

INLINE unsigned pte_rights(pte entry)
{
    return entry >> PTE_RIGHTS_SHIFT & (MAY_READ | MAY_WRITE | MAY_EXECUTE | MAY_USER);
}

/* A hart may go on using an old entry until it runs sfence.vma, even if that entry was invalid. So
 * a new entry needs a flush too. */
#define TLB_KEEPS_INVALID_ENTRIES true

INLINE void tlb_flush_all(void)
{
    asm volatile("sfence.vma" ::: "memory");
}

/* With an address, sfence.vma covers only the entry for that page, and not the tables above it. */
INLINE void tlb_flush_page(uintptr_t address)
{
    asm volatile("sfence.vma %0" ::"r"(address) : "memory");
}

/* Writing satp flushes nothing by itself. fence.i is explained at icache_flush(), in smp.c. */
INLINE void mmu_load(uintptr_t physical_root)
{
    asm volatile("csrw satp, %0; sfence.vma; fence.i" ::"r"(SATP_SV39 | physical_root >> 12)
                 : "memory");
}

void icache_flush(unsigned cpus);

INLINE void cpu_relax(void)
{
    asm volatile("" ::: "memory");
}

/* Entered and left with interrupts off. wfi ends when one is pending, even so; that is why none can
 * slip in before it and be slept through. */
INLINE void cpu_wait_for_interrupt(void)
{
    asm volatile("wfi; csrsi sstatus, 2; csrci sstatus, 2" ::: "memory");
}

/* A lock's ".aq" and "fence rw, w" order only accesses to memory. An access to a device or a CSR is
 * input or output, which needs a fence with "i" and "o". */
INLINE void io_fence(void)
{
    asm volatile("fence iorw, iorw" ::: "memory");
}

extern volatile uint8_t *uart_registers;

/* The fences keep each access inside its critical section. Without them, the last byte of one
 * holder of the lock could reach the port after the first byte of the next. */
INLINE uint8_t uart_read(int index)
{
    io_fence();
    uint8_t value = uart_registers[index];
    io_fence();
    return value;
}

INLINE void uart_write(int index, uint8_t value)
{
    io_fence();
    uart_registers[index] = value;
    io_fence();
}
