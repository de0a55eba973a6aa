/* Time slices. A slice ends with a timer interrupt, which is how the kernel takes the CPU away from
 * a thread that never blocks. */
#include "sched/slice.h"

#include "sched/timer.h"

void slice_begin(struct cpu *cpu, uint64_t now)
{
    struct thread *self = cpu->running;
    uint64_t length = self->slice_left ? self->slice_left : SLICE_NS;
    self->slice_left = 0;
    cpu->slice_over = false;
    cpu->slice_extended = false;
    cpu->slice_end = self == &cpu->idle ? FOREVER : now + length;
    IF_SEEDED(seeded_on_slice(cpu));
    timer_interrupt_by(cpu, cpu->slice_end);
}

/* A thread gets the rest of its slice back later, not a new slice. Otherwise a thread that is
 * preempted often would never come to the end of a slice, and its equals would starve. */
bool slice_suspend(struct cpu *cpu)
{
    if (cpu->slice_over || cpu->slice_extended)
        return false;
    uint64_t now = clock_now();
    cpu->running->slice_left = cpu->slice_end > now ? cpu->slice_end - now : 1;
    return true;
}

/* The switch itself comes a little later, in scheduler_preempt() at the end of the interrupt. */
void slice_check(struct cpu *cpu, uint64_t now)
{
    if (now < cpu->slice_end)
        return;
    if (cpu->running->policy == POLICY_FIFO) {
        cpu->slice_end = now + SLICE_NS; /* it keeps the CPU, unless its policy changes */
    } else {
        cpu->slice_end = FOREVER;
        cpu->slice_over = true;
        cpu_reschedule(cpu);
    }
}

/* A thread gets this once for each slice, or it could keep the CPU for ever. */
void slice_grant_grace(struct cpu *cpu, uintptr_t address)
{
    struct baton_grace grace;
    if (!cpu->slice_over || cpu->slice_extended || cpu->ready_count == 0)
        return;
    if (user_read(&grace, address, sizeof(grace)) || !grace.requested)
        return;
    uint32_t granted = 1;
    if (user_write(address + offsetof(struct baton_grace, granted), &granted, sizeof(granted)))
        return;
    cpu->slice_over = false;
    cpu->slice_extended = true;
    cpu->slice_end = clock_now() + BATON_GRACE_NS;
    timer_interrupt_by(cpu, cpu->slice_end);
}
