/* Each CPU has one hardware timer. It is set for the earliest of the CPU's timers and the end of
 * the time slice. There is no regular tick: an idle CPU is interrupted only once a second. */
#include "sched/timer.h"

#include "sched/scheduler.h"
#include "sched/slice.h"

uint64_t timer_longest_gap = NS_PER_SECOND;

/* Sets the hardware timer. */
void timer_program(struct cpu *cpu, uint64_t deadline)
{
    uint64_t now = clock_now();
    cpu->next_tick = MIN(deadline, now + timer_longest_gap);
    clock_set_alarm(now, cpu->next_tick);
}

/* A pending timer counts as a wake source, so a thread that only sleeps is not deadlocked. */
void timer_start(struct timer *timer, uint64_t deadline, void (*handler)(struct timer *))
{
    if (!timer->wakes_nobody)
        wake_sources++;
    irq_state irq = irq_disable();
    struct cpu *cpu = cpu_current();
    spin_acquire(&cpu->timer_lock);
    timer->node.key = deadline;
    timer->handler = handler;
    timer->cpu = cpu;
    timer->pending = true;
    tree_insert(&cpu->timers, &timer->node);
    timer_interrupt_by(cpu, deadline);
    spin_unlock(&cpu->timer_lock, irq);
}

bool timer_cancel(struct timer *timer)
{
    struct cpu *cpu = timer->cpu;
    if (!cpu)
        return false;
    irq_state irq = spin_lock(&cpu->timer_lock);
    /* The caller may free the timer next, so wait for a handler that is running on another CPU. */
    while (cpu->firing == timer) {
        spin_release(&cpu->timer_lock);
        cpu_relax();
        spin_acquire(&cpu->timer_lock);
    }
    bool was_pending = timer->pending;
    if (was_pending) {
        tree_remove(&cpu->timers, &timer->node);
        timer->pending = false;
        if (!timer->wakes_nobody)
            wake_sources--;
    }
    spin_unlock(&cpu->timer_lock, irq);
    return was_pending;
}

/* Runs the handlers of the timers that are due, checks the time slice, and sets the hardware timer
 * for whatever comes next. */
void timer_handle_interrupt(void)
{
    struct cpu *cpu = cpu_current();
    uint64_t now = clock_now();
    cpu->next_tick = 0; /* so a handler that starts a timer does not program the hardware */

    spin_acquire(&cpu->timer_lock);
    struct tree_node *first;
    while ((first = tree_at_or_above(&cpu->timers, 0)) && first->key <= now) {
        struct timer *timer = container_of(first, struct timer, node);
        tree_remove(&cpu->timers, first);
        timer->pending = false;
        cpu->firing = timer;
        bool was_counted = !timer->wakes_nobody;
        spin_release(&cpu->timer_lock); /* the handler may start or cancel timers */
        timer->handler(timer);
        if (was_counted)
            wake_sources--; /* only now, when the thread that the handler woke has been counted */
        spin_acquire(&cpu->timer_lock);
        cpu->firing = NULL;
    }
    uint64_t next = first ? first->key : FOREVER;
    spin_release(&cpu->timer_lock);

    slice_check(cpu, now);
    timer_program(cpu, MIN(next, cpu->slice_end));
}

void time_out_expire(struct timer *timer)
{
    thread_wake(container_of(timer, struct time_out, timer)->thread);
}
