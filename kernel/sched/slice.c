/* Time slices. Ordinarily they all have one length. Under a seed, time is counted in instructions,
 * and the seed picks both the length of each slice and who gets the next. */
#include "sched/slice.h"

#include "host/orders.h"
#include "lib/random.h"
#include "mm/user.h"
#include "sched/run_queue.h"
#include "sched/timer.h"

#define INSTRUCTION_NS 8 /* QEMU's -icount shift=3 */
#define MAX_CANDIDATES 64

/* Slices run from nothing up to a limit, with every order of magnitude equally likely. Each seed
 * has its own limit, and a long run's limit grows, because each preemption costs real time. */
static uint64_t seeded_length(void)
{
    static uint64_t slices;
    uint64_t doublings = 2 + random_scramble(orders.seed) % 5 + slices++ / 4096;
    uint64_t instructions = 512UL << random_next() % (MIN(doublings, 10) + 1);
    return random_next() % instructions * INSTRUCTION_NS;
}

void slice_begin(struct cpu *cpu, uint64_t now)
{
    struct thread *self = cpu->running;
    cpu->slice_over = false;
    cpu->slice_extended = false;
    if (self == &cpu->idle) {
        cpu->slice_end = FOREVER;
    } else if (orders.seeded && self->policy == POLICY_ORDINARY && cpu->ready_count > 0) {
        cpu->slice_end = clock_now() + seeded_length();
        timer_reprogram(now);
        /* A timer may tick only once in a dozen instructions. Dawdling reaches those between. */
        for (uint64_t steps = random_next() % 16; steps > 0; steps--)
            asm volatile("");
    } else {
        cpu->slice_end = now + (self->slice_left ? self->slice_left : SLICE_NS);
        timer_reprogram(now);
    }
    self->slice_left = 0;
}

/* With a fresh slice after each preemption, a thread that is preempted often would never lose its
 * turn. */
bool slice_suspend(struct cpu *cpu)
{
    if (cpu->slice_over || cpu->slice_extended)
        return false;
    uint64_t now = clock_now();
    cpu->running->slice_left = cpu->slice_end > now ? cpu->slice_end - now : 1;
    return true;
}

void slice_notice_rival(void)
{
    if (!orders.seeded)
        return;
    /* A thread that was alone had a long slice. */
    struct cpu *cpu = cpu_current();
    if (cpu->ready_count == 1 && cpu->running->policy == POLICY_ORDINARY && !cpu->slice_extended &&
        !cpu->slice_over)
        slice_begin(cpu, clock_now());
}

/* Grants the short extension that a thread in a critical section may ask for. */
static bool grant_grace(const struct thread *self)
{
    struct baton_grace grace;
    uintptr_t granted = self->grace_address + offsetof(struct baton_grace, granted);
    return self->grace_address && user_read(&grace, self->grace_address, sizeof(grace)) == 0 &&
           grace.requested && user_write_word(granted, 1) == 0;
}

void slice_check(struct cpu *cpu, uint64_t now)
{
    struct thread *self = cpu->running;
    if (now < cpu->slice_end)
        return;
    if (self->policy == POLICY_FIFO) {
        cpu->slice_end = now + SLICE_NS;
    } else if (cpu->ready_count > 0 && !cpu->slice_extended && grant_grace(self)) {
        cpu->slice_extended = true; /* once only, or a thread could keep the CPU */
        cpu->slice_end = now + BATON_GRACE_NS;
    } else {
        cpu->slice_end = FOREVER;
        cpu->slice_over = true;
        cpu_poke(cpu);
    }
}

struct thread *slice_pick_successor(struct cpu *cpu)
{
    struct list *link = cpu->ready.next;
    if (orders.seeded && list_rank(link) == 0) {
        int candidates = cpu->ready_count;
        for (uint64_t skip = random_next() % MIN(candidates, MAX_CANDIDATES); skip > 0; skip--)
            link = link->next;
    }
    return container_of(link, struct thread, ready_link.link);
}
