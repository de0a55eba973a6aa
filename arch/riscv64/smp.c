/* Starting and interrupting other harts, all through the firmware. */
#include "mm/page_table.h"
#include "platform.h"

#define SBI_REMOTE_FENCE_I    0
#define SBI_REMOTE_SFENCE_VMA 1

/* For boot/riscv64/start.S. */
extern const char start[];
void *secondary_stack;
uintptr_t secondary_satp;

void cpu_start(int cpu, void *stack_top)
{
    if (secondary_stack == stack_top)
        return; /* the firmware needs no reminder */
    secondary_stack = stack_top;
    secondary_satp = SATP_SV39 | physical_address(kernel_page_table) / PAGE_SIZE;
    io_fence(); /* the new hart must find these two, and the page table */
    sbi_call(SBI_HSM, 0, platform.harts[cpu], (long)physical_address(start), 0, 0);
}

void cpu_send_interrupt(int cpu)
{
    io_fence(); /* the interrupt must not arrive before the stores that say what it is for */
    sbi_call(SBI_IPI, 0, 1, platform.harts[cpu], 0, 0);
    IF_HOST(if (turns_are_on) turn_wake(cpu));
}

/* A fence acts only on the hart that runs it, so other harts must be asked to run their own. The
 * firmware does that in machine mode, where it can interrupt a hart that has our interrupts off. It
 * returns when all have done it. */
static void fence_on(unsigned cpus, long function)
{
    uint64_t harts = 0;
    for (int cpu = 0; cpu < MAX_CPUS; cpu++) {
        if (cpus & 1U << cpu)
            harts |= 1UL << platform.harts[cpu];
    }
    if (!harts)
        return;
    io_fence(); /* our stores must be visible to them first */
    sbi_call(SBI_RFENCE, function, (long)harts, 0, 0, -1);
}

void tlb_flush_remote(unsigned cpus)
{
    fence_on(cpus, SBI_REMOTE_SFENCE_VMA);
}

/* A hart's instruction fetches need not see any store, even its own, until it runs fence.i. It
 * could still run the code that a page held before it was freed and used again. */
void icache_flush(unsigned cpus)
{
    fence_on(cpus, SBI_REMOTE_FENCE_I);
}

void cpu_halt_for_good(void)
{
    asm volatile("csrw sie, zero");
    IF_HOST(while (turns_are_on) turn_quit());
    for (;;)
        cpu_wait_for_interrupt();
}
