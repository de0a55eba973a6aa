/* Setting up a CPU, and interrupts between CPUs. */
#include "sched/cpu.h"

#include "sync/inherit.h"

#define STOP_NS 1000000000 /* how long to wait for the other CPUs to halt */

struct cpu cpus[MAX_CPUS];
int cpu_count = 1;

static _Atomic unsigned online; /* these two are sets of CPUs */
static _Atomic unsigned halted;
static _Atomic(struct cpu *) stopper; /* the CPU that called cpu_stop_others() first */

/* The idle thread is not made by thread_create(), because it must exist before there is a heap. Its
 * priority is below that of every other thread. */
void cpu_init(int index, void *stack_top)
{
    struct cpu *cpu = &cpus[index];
    cpu->index = index;
    spin_init(&cpu->lock, "run queue");
    spin_init(&cpu->timer_lock, "timers");
    list_init(&cpu->ready);
    cpu->running_priority = NO_PRIORITY;
    cpu->ready_priority = NO_PRIORITY;
    cpu->slice_end = cpu->next_tick = FOREVER;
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

int cpu_index(void)
{
    return cpu_current()->index;
}

void cpu_reschedule(struct cpu *cpu)
{
    cpu->need_resched = true;
    /* A CPU looks at the flag at the end of every interrupt, and in its idle loop. If it is not
     * about to do either, it needs an interrupt. */
    struct thread *self = thread_current();
    bool will_look = cpu == cpu_current() && (self->sync.in_handler || self == &cpu->idle);
    if (!will_look && !cpu->polling)
        cpu_send_interrupt(cpu->index);
}

static _Noreturn void halt(void)
{
    halted |= cpu_bit(cpu_current());
    cpu_halt_for_good();
}

/* Used by a panic and at the end of a run. The interrupt makes each CPU call halt(). */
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

/* Usually there is little to do here: the sender only wants this CPU to look at need_resched. */
void cpu_handle_interrupt(void)
{
    if (stopper)
        halt();
    IF_POSIX(posix_on_cpu_interrupt());
}
