/* The idle loop, and interrupts between CPUs. */
#include "sched/cpu.h"

#include "host/orders.h"
#include "mm/space.h"
#include "sched/scheduler.h"
#include "sched/timer.h"
#include "sync/deadlock.h"
#include "sync/inherit.h"

/* Halting and waking cost far more than a short wait for the next thread to become ready. */
#define POLL_NS 100000
#define STOP_NS 1000000000

struct cpu cpus[MAX_CPUS];
int cpu_count = 1;

static _Atomic unsigned online;
static _Atomic unsigned halted;
static _Atomic(struct cpu *) stopper;

void cpu_init(int index, void *stack_top)
{
    struct cpu *cpu = &cpus[index];
    cpu->index = index;
    spin_init(&cpu->lock, "run queue");
    list_init(&cpu->ready);
    cpu->running_priority = NO_PRIORITY;
    cpu->ready_priority = NO_PRIORITY;
    cpu->slice_end = FOREVER;
    cpu->running = &cpu->idle;
    cpu->idle = (struct thread){.name = "idle",
                                .state = THREAD_RUNNING,
                                .cpu = cpu,
                                .priority = NO_PRIORITY,
                                .affinity = cpu_bit(cpu),
                                .stack_top = stack_top};
    inherit_init(&cpu->idle, NO_PRIORITY);
    trap_init_cpu(index);
    thread_set_current(&cpu->idle);
    online |= cpu_bit(cpu);
}

static void poll_briefly(struct cpu *cpu)
{
    cpu->polling = true;
    irq_on();
    for (uint64_t end = clock_now() + POLL_NS; !cpu->poked && clock_now() < end;) {
        for (int i = 0; i < 200 && !atomic_load_explicit(&cpu->poked, memory_order_relaxed); i++)
            continue;
    }
    irq_off();
    /* This store and our next look at `poked` pair with those in cpu_poke(): either it sees that
     * we have stopped polling, or we see the poke. */
    cpu->polling = false;
}

void cpu_idle(void)
{
    struct cpu *cpu = cpu_current();
    for (;;) {
        if (!cpu->poked)
            deadlock_check();
        if (!cpu->poked && cpu_count > 1)
            poll_briefly(cpu);
        if (!cpu->poked)
            space_drop_if_dead();
        if (!cpu->poked && orders.seeded && timer_skip_ahead())
            poll_briefly(cpu);
        else if (!cpu->poked)
            cpu_wait_for_interrupt();
        scheduler_preempt();
    }
}

void cpu_poke(struct cpu *cpu)
{
    cpu->poked = true;
    struct thread *self = thread_current();
    bool will_look = cpu == cpu_current() && (self->sync.in_handler || self == &cpu->idle);
    if (!will_look && !cpu->polling)
        cpu_send_interrupt(cpu->index);
}

void cpu_barrier(void)
{
    unsigned tickets[MAX_CPUS] = {0};
    irq_state irq = irq_disable();
    for (int i = 0; i < cpu_count; i++) {
        tickets[i] = ++cpus[i].barriers_asked;
        cpu_send_interrupt(i);
    }
    irq_restore(irq);
    for (int i = 0; i < cpu_count; i++) {
        while ((int)(cpus[i].barriers_done - tickets[i]) < 0)
            continue;
    }
}

static _Noreturn void halt(void)
{
    halted |= cpu_bit(cpu_current());
    cpu_halt_for_good();
}

unsigned cpu_stop_others(void)
{
    irq_off();
    struct cpu *first = NULL;
    if (!atomic_compare_exchange_strong(&stopper, &first, cpu_current()) && first != cpu_current())
        halt();

    unsigned others = online & ~cpu_bit(cpu_current());
    for (int i = 0; i < MAX_CPUS; i++) {
        if (others & 1U << i)
            cpu_send_interrupt(i);
    }
    for (uint64_t end = clock_now() + STOP_NS; (others & ~halted) && clock_now() < end;)
        continue;
    return others & ~halted;
}

void cpu_handle_interrupt(void)
{
    if (stopper)
        halt();
    struct cpu *cpu = cpu_current();
    unsigned asked = cpu->barriers_asked;
    if (asked != cpu->barriers_done) {
        thread_current()->rseq.disturbed = true;
        cpu->barriers_done = asked;
    }
}
