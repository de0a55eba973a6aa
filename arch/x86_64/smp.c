/* Starting and interrupting other CPUs, through the local APIC. Interrupts must be off. */
#include "lib/string.h"
#include "mm/page_table.h"
#include "platform.h"

/* For boot/x86_64/secondary.S. */
extern const char trampoline_start[], trampoline_end[];
void *secondary_stack;
uintptr_t secondary_page_table;

void apic_send(int cpu, uint32_t command)
{
    atomic_signal_fence(memory_order_seq_cst); /* it must see what we wrote before */
    *apic(APIC_ICR_HIGH) = (uint32_t)platform.apic_ids[cpu] << 24;
    *apic(APIC_ICR_LOW) = ICR_ASSERT | command;
}

void cpu_start(int cpu, void *stack_top)
{
    if (secondary_stack != stack_top) {
        secondary_stack = stack_top;
        secondary_page_table = physical_address(kernel_page_table);
        memcpy(direct_map(TRAMPOLINE), trampoline_start, trampoline_end - trampoline_start);
        apic_send(cpu, ICR_INIT);
    }
    apic_send(cpu, ICR_STARTUP | TRAMPOLINE / PAGE_SIZE); /* a running CPU ignores this */
    cpu_relax();
}

void cpu_send_interrupt(int cpu)
{
    apic_send(cpu, VECTOR_IPI);
    IF_HOST(if (turns_are_on) turn_wake(cpu));
}

/* The other CPU may have interrupts off, and even be spinning on a lock that we hold. So we send
 * the one interrupt that cannot be masked. Its handler is nmi_entry. */
void tlb_flush_remote(unsigned cpus)
{
    uint64_t tickets[MAX_CPUS] = {0};
    for (int cpu = 0; cpu < MAX_CPUS; cpu++) {
        if (cpus & 1U << cpu)
            tickets[cpu] = ++cpu_locals[cpu].flushes_asked;
    }
    IF_HOST(if (turns_are_on) cpus = 0); /* each then flushes at the start of its next turn */
    for (int cpu = 0; cpu < MAX_CPUS; cpu++) {
        if (cpus & 1U << cpu)
            apic_send(cpu, ICR_NMI);
    }
    for (int cpu = 0; cpus && cpu < MAX_CPUS; cpu++) {
        while (cpu_locals[cpu].flushes_done < tickets[cpu])
            cpu_relax();
    }
}

void cpu_halt_for_good(void)
{
    irq_off();
    IF_HOST(while (turns_are_on) turn_quit());
    for (;;)
        asm volatile("hlt");
}
