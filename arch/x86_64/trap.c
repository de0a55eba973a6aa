/* The descriptor tables that lead traps to entry.S, and what each trap means. */
#include "proc/trap.h"

#include "console.h"
#include "platform.h"
#include "sched/cpu.h"
#include "sched/timer.h"

enum {
    VECTOR_DIVIDE = 0,
    VECTOR_DEBUG = 1,
    VECTOR_NMI = 2,
    VECTOR_BREAKPOINT = 3,
    VECTOR_INVALID_OPCODE = 6,
    VECTOR_DOUBLE_FAULT = 8,
    VECTOR_PAGE_FAULT = 14,
    VECTOR_X87 = 16,
    VECTOR_SIMD = 19
};

#define FAULT_WRITE 0x02
#define FAULT_FETCH 0x10
#define STUB_SIZE   16

#define GATE_FOR_KERNEL 0x8e
#define GATE_FOR_USER   0xee /* a program may ask for this trap */

/* What a system call turns off on entry: single-stepping, interrupts, direction, NT and AC. */
#define SYSCALL_CLEARS 0x44700

extern const char trap_stubs[], nmi_entry[], turn_entry[], syscall_entry[];

struct cpu_local cpu_locals[MAX_CPUS];

static struct gate {
    uint16_t offset_low, selector;
    uint8_t ist, type;
    uint16_t offset_middle;
    uint32_t offset_high, reserved;
} idt[VECTOR_COUNT];

struct __attribute__((packed)) table_register {
    uint16_t limit;
    void *base;
};

static void set_gate(int vector, const char *code, uint8_t ist)
{
    uintptr_t at = (uintptr_t)code;
    idt[vector] = (struct gate){at, KERNEL_CS, ist, GATE_FOR_KERNEL, at >> 16, at >> 32, 0};
}

/* The interrupt descriptor table tells the processor where to jump for each kind of trap. */
static void fill_idt(void)
{
    for (int vector = 0; vector < VECTOR_COUNT; vector++)
        set_gate(vector, trap_stubs + vector * STUB_SIZE, 0);
    idt[VECTOR_BREAKPOINT].type = GATE_FOR_USER;
    /* Two traps bring their own stack, because the one in use may be bad, or the user's. */
    idt[VECTOR_DOUBLE_FAULT].ist = 1;
    set_gate(VECTOR_NMI, nmi_entry, 2);
}

/* Tells this CPU how to enter the kernel. The segment table (GDT) defines kernel mode and user
 * mode. The task-state segment (TSS) holds the stack to use for a trap from user mode. The syscall
 * instruction has its own entry point, which is set in a special register. */
void trap_init_cpu(int cpu)
{
    struct cpu_local *local = &cpu_locals[cpu];
    local->self = local;
    local->tss.ist[0] = (uintptr_t)local->double_fault_stack + sizeof(local->double_fault_stack);
    local->tss.ist[1] = (uintptr_t)local->nmi_stack + sizeof(local->nmi_stack);
    local->tss.io_map_base = sizeof(local->tss); /* no map: user mode may use no I/O port */

    uintptr_t tss = (uintptr_t)&local->tss;
    local->gdt[KERNEL_CS / 8] = 0x00af9a000000ffff;
    local->gdt[KERNEL_SS / 8] = 0x00cf92000000ffff;
    local->gdt[USER_SS / 8] = 0x00cff2000000ffff;
    local->gdt[USER_CS / 8] = 0x00affa000000ffff;
    local->gdt[TSS / 8] =
        (sizeof(local->tss) - 1) | (tss & 0xffffff) << 16 | 0x89UL << 40 | (tss >> 24) << 56;
    local->gdt[TSS / 8 + 1] = tss >> 32;
    if (cpu == 0)
        fill_idt();
    IF_HOST(if (turns_are_on) set_gate(VECTOR_NMI, turn_entry, 2)); /* CPU 0 comes too early */

    struct table_register gdt_register = {sizeof(local->gdt) - 1, local->gdt};
    struct table_register idt_register = {sizeof(idt) - 1, idt};
    asm volatile("lgdt %0; lidt %1; ltr %w2" ::"m"(gdt_register), "m"(idt_register), "r"(TSS)
                 : "memory");

    msr_write(IA32_GS_BASE, (uintptr_t)local);
    msr_write(IA32_STAR, (uint64_t)(USER_SS - 8) << 48 | (uint64_t)KERNEL_CS << 32);
    msr_write(IA32_LSTAR, (uintptr_t)syscall_entry);
    msr_write(IA32_FMASK, SYSCALL_CLEARS);
}

static void handle_exception(struct trap_frame *frame)
{
    uintptr_t address;
    asm volatile("mov %%cr2, %0" : "=r"(address));
    switch (frame->vector) {
    case VECTOR_PAGE_FAULT:
        if (frame->error_code & FAULT_FETCH)
            trap_page_fault(frame, address, MAY_EXECUTE);
        else
            trap_page_fault(frame, address, frame->error_code & FAULT_WRITE ? MAY_WRITE : MAY_READ);
        break;
    case VECTOR_DOUBLE_FAULT: /* a fault found no stack to put its frame on */
        panic("kernel stack overflow: address 0x%lx is beyond its end", address);
    case VECTOR_DIVIDE:
        trap_exception(frame, SIGFPE, FPE_INTDIV, "division by zero");
        break;
    case VECTOR_X87:
    case VECTOR_SIMD:
        trap_exception(frame, SIGFPE, FPE_FLTINV, "floating-point exception");
        break;
    case VECTOR_DEBUG:
    case VECTOR_BREAKPOINT:
        trap_exception(frame, SIGTRAP, TRAP_BRKPT, "breakpoint instruction");
        break;
    case VECTOR_INVALID_OPCODE:
        trap_exception(frame, SIGILL, ILL_ILLOPN, "invalid instruction");
        break;
    default:
        trap_exception(frame, SIGSEGV, SI_KERNEL, "privileged instruction or wild pointer");
    }
}

/* Called by entry.S for everything but system calls. */
void trap_dispatch(struct trap_frame *frame)
{
    if (frame->vector < VECTOR_TIMER) {
        handle_exception(frame);
    } else if (frame->vector <= VECTOR_IPI) {
        *apic(APIC_EOI) = 0; /* first, because we may switch threads before we come back */
        if (frame->vector == VECTOR_TIMER)
            trap_interrupt(frame, timer_handle_interrupt);
        else if (frame->vector == VECTOR_SERIAL)
            trap_interrupt(frame, console_handle_interrupt);
        else
            trap_interrupt(frame, cpu_handle_interrupt);
    }
}
