/* What each trap means. */
#include "proc/trap.h"

#include "platform.h"
#include "sched/cpu.h"
#include "sched/timer.h"

enum {
    CAUSE_FETCH_MISALIGNED = 0,
    CAUSE_ILLEGAL_INSTRUCTION = 2,
    CAUSE_BREAKPOINT = 3,
    CAUSE_LOAD_MISALIGNED = 4,
    CAUSE_STORE_MISALIGNED = 6,
    CAUSE_USER_ECALL = 8,
    CAUSE_FETCH_PAGE_FAULT = 12,
    CAUSE_LOAD_PAGE_FAULT = 13,
    CAUSE_STORE_PAGE_FAULT = 15
};
#define CAUSE_INTERRUPT (1UL << 63)

#define SSTATUS_FS_DIRTY (3UL << 13)
#define SCOUNTEREN_ALL   7 /* programs may read cycle, time and instret */

extern const char trap_entry[];

/* stvec holds the address to which every trap jumps. */
void trap_init_cpu(int cpu)
{
    (void)cpu;
    asm volatile("csrw stvec, %0" ::"r"(trap_entry));
    asm volatile("csrw sscratch, zero; csrw sie, zero");
    asm volatile("csrw sstatus, %0" ::"r"(SSTATUS_FS_DIRTY));
    asm volatile("csrw scounteren, %0" ::"r"(SCOUNTEREN_ALL));
}

static void handle_software_interrupt(void)
{
    asm volatile("csrc sip, %0" ::"r"(1UL << INTERRUPT_SOFTWARE) : "memory");
    /* Clear the interrupt before looking at what was asked, or a request in between would be lost.
     * This pairs with the fence in cpu_send_interrupt(). */
    io_fence();
    cpu_handle_interrupt();
}

static void handle_exception(struct trap_frame *frame, uint64_t cause)
{
    uintptr_t address;
    asm volatile("csrr %0, stval" : "=r"(address));
    switch (cause) {
    case CAUSE_FETCH_PAGE_FAULT:
        trap_page_fault(frame, address, MAY_EXECUTE);
        break;
    case CAUSE_LOAD_PAGE_FAULT:
        trap_page_fault(frame, address, MAY_READ);
        break;
    case CAUSE_STORE_PAGE_FAULT:
        trap_page_fault(frame, address, MAY_WRITE);
        break;
    case CAUSE_ILLEGAL_INSTRUCTION:
        trap_exception(frame, SIGILL, ILL_ILLOPC, "privileged or invalid instruction");
        break;
    case CAUSE_BREAKPOINT:
        trap_exception(frame, SIGTRAP, TRAP_BRKPT, "breakpoint instruction");
        break;
    case CAUSE_FETCH_MISALIGNED:
    case CAUSE_LOAD_MISALIGNED:
    case CAUSE_STORE_MISALIGNED:
        trap_exception(frame, SIGBUS, BUS_ADRALN, "misaligned access");
        break;
    default:
        trap_exception(frame, SIGSEGV, SEGV_ACCERR, "forbidden access");
    }
}

/* Called by entry.S. */
void trap_dispatch(struct trap_frame *frame, uint64_t cause)
{
    if (cause == CAUSE_USER_ECALL) {
        frame->pc += SYSCALL_INSTRUCTION_SIZE;
        trap_system_call(frame);
    } else if (cause == (CAUSE_INTERRUPT | INTERRUPT_TIMER)) {
        trap_interrupt(frame, timer_handle_interrupt);
    } else if (cause == (CAUSE_INTERRUPT | INTERRUPT_SOFTWARE)) {
        trap_interrupt(frame, handle_software_interrupt);
    } else if (cause == (CAUSE_INTERRUPT | INTERRUPT_EXTERNAL)) {
        trap_interrupt(frame, plic_handle_interrupt);
    } else {
        handle_exception(frame, cause);
    }
}

/* Called by entry.S, on a spare stack. */
_Noreturn void trap_stack_overflow(uintptr_t stack_pointer)
{
    panic("kernel stack overflow: address 0x%lx is beyond its end", stack_pointer);
}
