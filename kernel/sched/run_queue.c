/* Run queues. The aim: no ready thread waits while a CPU that it may use is idle or runs a less
 * urgent one. A thread that becomes ready is pushed to the best CPU, and a CPU whose work becomes
 * less urgent pulls from the others. */
#include "sched/run_queue.h"

#define PEEK(field)        atomic_load_explicit(&(field), memory_order_relaxed)
#define SHOW(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)

struct cpu *run_queue_lock_of(struct thread *thread)
{
    for (;;) {
        struct cpu *cpu = atomic_load_explicit(&thread->cpu, memory_order_acquire);
        spin_acquire(&cpu->lock);
        if (PEEK(thread->cpu) == cpu)
            return cpu;
        spin_release(&cpu->lock); /* it moved while we waited */
    }
}

/* From here on another lock guards the thread. Whoever takes that one must see what was done under
 * this, so the store pairs with the first load in run_queue_lock_of(). */
INLINE void move(struct thread *thread, struct cpu *cpu)
{
    atomic_store_explicit(&thread->cpu, cpu, memory_order_release);
}

INLINE void publish(struct cpu *cpu, const struct thread *thread, int change)
{
    SHOW(cpu->ready_count, PEEK(cpu->ready_count) + change);
    if (thread->affinity != cpu_bit(cpu))
        SHOW(cpu->movable_count, PEEK(cpu->movable_count) + change);
    SHOW(cpu->ready_priority,
         list_is_empty(&cpu->ready) ? NO_PRIORITY : list_rank(cpu->ready.next));
}

void run_queue_add(struct cpu *cpu, struct thread *thread)
{
    thread->ready_link.rank = PEEK(thread->priority);
    if (thread->keeps_turn) {
        struct list *place = &cpu->ready;
        while (place->next != &cpu->ready && list_rank(place->next) > thread->ready_link.rank)
            place = place->next;
        list_insert_after(place, &thread->ready_link.link);
        thread->keeps_turn = false;
    } else {
        list_insert_ranked(&cpu->ready, &thread->ready_link);
    }
    publish(cpu, thread, +1);
}

void run_queue_remove(struct cpu *cpu, struct thread *thread)
{
    list_remove(&thread->ready_link.link);
    publish(cpu, thread, -1);
}

struct thread *run_queue_first(struct cpu *cpu)
{
    return list_first(struct thread, &cpu->ready, ready_link.link);
}

/* The priority that a thread must beat to run on this CPU at once. */
INLINE int urgency(struct cpu *cpu)
{
    int running = PEEK(cpu->running_priority);
    int ready = PEEK(cpu->ready_priority);
    return MAX(running, ready);
}

/* The least urgent CPU, then the shortest queue, then the one that the thread used last. */
static struct cpu *choose_cpu(struct cpu *last, unsigned affinity)
{
    struct cpu *best = affinity & cpu_bit(last) ? last : NULL;
    for (struct cpu *cpu = cpus; cpu < cpus + cpu_count; cpu++) {
        if (cpu == best || !(affinity & cpu_bit(cpu)))
            continue;
        if (!best || urgency(cpu) < urgency(best) ||
            (urgency(cpu) == urgency(best) && PEEK(cpu->ready_count) < PEEK(best->ready_count)))
            best = cpu;
    }
    return best;
}

void run_queue_place(struct cpu *locked, struct thread *thread)
{
    unsigned affinity = thread->affinity;
    struct cpu *cpu = choose_cpu(locked, affinity);
    if (cpu != locked) {
        move(thread, cpu);
        spin_release(&locked->lock);
        spin_acquire(&cpu->lock);
    }
    int priority = PEEK(thread->priority);
    bool runs_next = priority > urgency(cpu);
    run_queue_add(cpu, thread);
    spin_release(&cpu->lock);

    if (runs_next) {
        cpu_poke(cpu);
    } else if (affinity != cpu_bit(cpu)) {
        /* Another CPU may have fallen idle since we chose. This fence pairs with the one in
         * run_queue_balance(): either that CPU sees the thread, or we see that CPU. */
        atomic_thread_fence(memory_order_seq_cst);
        struct cpu *better = choose_cpu(cpu, affinity);
        if (urgency(better) < priority)
            cpu_poke(better);
    }
}

static struct thread *take_from(struct cpu *other, struct cpu *cpu)
{
    struct thread *taken = NULL;
    spin_acquire(&other->lock);
    list_for_each(struct thread, thread, &other->ready, ready_link.link) {
        if (thread->ready_link.rank <= urgency(cpu))
            break;
        if (thread->affinity & cpu_bit(cpu)) {
            taken = thread;
            run_queue_remove(other, taken);
            move(taken, cpu);
            break;
        }
    }
    spin_release(&other->lock);
    return taken;
}

static void pull(struct cpu *cpu)
{
    for (struct cpu *other = cpus; other < cpus + cpu_count; other++) {
        int waiting = PEEK(other->ready_priority);
        if (other == cpu || waiting <= urgency(cpu) || PEEK(other->movable_count) == 0)
            continue;
        if (waiting > PEEK(other->running_priority) && PEEK(other->ready_count) == 1)
            continue; /* its own CPU is about to run it */
        struct thread *thread = take_from(other, cpu);
        if (thread) {
            spin_acquire(&cpu->lock);
            run_queue_add(cpu, thread);
            spin_release(&cpu->lock);
            cpu_poke(cpu);
        }
    }
}

/* A thread that was to run here next may have been overtaken since it was placed. */
static void offer(struct cpu *cpu)
{
    int waiting = PEEK(cpu->ready_priority);
    if (PEEK(cpu->movable_count) == 0 || waiting > PEEK(cpu->running_priority))
        return;
    for (struct cpu *other = cpus; other < cpus + cpu_count; other++) {
        if (urgency(other) < waiting)
            cpu_poke(other);
    }
}

void run_queue_balance(struct cpu *cpu)
{
    if (cpu_count == 1)
        return;
    atomic_thread_fence(memory_order_seq_cst);
    pull(cpu);
    offer(cpu);
}
