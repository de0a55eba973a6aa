/* The idle loop. Each CPU has an idle thread, which runs when no other thread is ready. */
#include "debug/waits.h"
#include "main.h"
#include "sched/scheduler.h"
#include "vm/space.h"

#define POLL_NS 100000

/* Halting a CPU and waking it again are slow. Often another CPU makes a thread ready a moment
 * later, so it pays to watch for that first. */
static void poll_briefly(struct cpu *cpu)
{
    cpu->polling = true;
    irq_on();
    for (uint64_t end = clock_now() + POLL_NS; !cpu->need_resched && clock_now() < end;) {
        for (int i = 0; i < 200 && !PEEK(cpu->need_resched); i++)
            continue;
    }
    irq_off();
    /* This store and our next look at need_resched pair with those in cpu_reschedule(). Either it
     * sees that we have stopped polling and sends an interrupt, or we see its flag. */
    cpu->polling = false;
}

INLINE void halt_until_interrupt(struct cpu *cpu)
{
    IF_SEEDED(return seeded_idle(cpu));
    cpu_wait_for_interrupt();
}

/* Each step is skipped as soon as there is work to do. */
void cpu_idle(void)
{
    struct cpu *cpu = cpu_current();
    for (;;) {
        if (!cpu->need_resched)
            deadlock_check();
        if (!cpu->need_resched && cpu_count > 1 && !boot_options.seeded)
            poll_briefly(cpu);
        if (!cpu->need_resched)
            space_deactivate();
        if (!cpu->need_resched)
            halt_until_interrupt(cpu);
        scheduler_preempt();
    }
}
