/* What the files of the x86-64 port share among themselves. */
#pragma once

#include "arch.h"
#include "mm/page.h"

/* What the firmware told us. */
extern struct platform {
    uint8_t apic_ids[MAX_CPUS];
    uintptr_t local_apic; /* physical addresses */
    uintptr_t io_apic;
    uint32_t serial_line; /* the I/O APIC's input for COM1 */
    bool has_acpi;
    uint16_t pm_timer; /* ACPI's I/O ports */
    uint16_t pm_control;
    uintptr_t sleep_control; /* in memory; a board without those ports has this instead */
    uint16_t sleep_type_off;
} platform;

enum {
    VECTOR_TIMER = 32,
    VECTOR_SERIAL = 33,
    VECTOR_IPI = 34,
    VECTOR_SPURIOUS = 47,
    VECTOR_COUNT
};

enum {
    APIC_ID = 0x20,
    APIC_EOI = 0xb0,
    APIC_SVR = 0xf0,
    APIC_ICR_LOW = 0x300,
    APIC_ICR_HIGH = 0x310,
    APIC_LVT_TIMER = 0x320,
    APIC_LVT_LINT0 = 0x350,
    APIC_TIMER_INITIAL = 0x380,
    APIC_TIMER_CURRENT = 0x390,
    APIC_TIMER_DIVIDE = 0x3e0
};

INLINE volatile uint32_t *apic(unsigned offset)
{
    return direct_map(platform.local_apic + offset);
}

/* Commands from one CPU's APIC to another's. */
#define ICR_NMI     0x400
#define ICR_INIT    0x500
#define ICR_STARTUP 0x600
#define ICR_ASSERT  0x4000
void apic_send(int cpu, uint32_t command);

/* Sends the interrupts of one input of the I/O APIC to a CPU. */
void io_apic_route(uint32_t line, int cpu, uint32_t vector);

#define PIT_CHANNEL_0 0x40 /* the PC's oldest timer */

INLINE uint8_t own_apic_id(void)
{
    uint32_t leaf = 1, ebx = 0;
    asm volatile("cpuid" : "+a"(leaf), "=b"(ebx) : : "rcx", "rdx");
    return ebx >> 24;
}

INLINE void port_write_32(uint16_t port, uint32_t value)
{
    asm volatile("outl %0, %1" ::"a"(value), "Nd"(port) : "memory");
}

#define IA32_STAR    0xc0000081
#define IA32_LSTAR   0xc0000082
#define IA32_FMASK   0xc0000084
#define IA32_FS_BASE 0xc0000100
#define IA32_GS_BASE 0xc0000101

INLINE void msr_write(uint32_t msr, uint64_t value)
{
    asm volatile("wrmsr" ::"c"(msr), "a"((uint32_t)value), "d"(value >> 32) : "memory");
}

/* Each CPU's own data, which GS points at in the kernel. entry.S knows the first offsets. */
extern struct cpu_local {
    struct thread *current;
    struct cpu_local *self;
    uint64_t user_sp; /* for a moment, in a system call */
    struct __attribute__((packed)) {
        uint32_t reserved;
        uint64_t rsp0; /* where a trap from user mode puts its frame */
        uint64_t unused[3];
        uint64_t ist[7];
        uint16_t reserved_too[5];
        uint16_t io_map_base;
    } tss;
    uint64_t gdt[7];
    int x87_clean_for; /* the process that has left the x87 registers unused, or 0 */
    _Alignas(16) char double_fault_stack[8192];
    _Alignas(16) char nmi_stack[1024];
    _Atomic uint64_t flushes_asked; /* these two lie just above that stack, for nmi_entry */
    _Atomic uint64_t flushes_done;
} cpu_locals[MAX_CPUS];

INLINE struct cpu_local *cpu_local(void)
{
    struct cpu_local *local;
    asm volatile("mov %%gs:8, %0" : "=r"(local));
    return local;
}

void fpu_save(struct fpu_state *state);
void fpu_load(const struct fpu_state *state);
void fpu_reset(struct fpu_state *state);
