/* Each CPU keeps its timers in order of deadline, and sets its one hardware alarm for the nearest
 * of them and the end of the slice. An idle CPU wakes only once a second. */
#include "sched/timer.h"

#include "sched/slice.h"
#include "sync/deadlock.h"

static struct timer_queue {
    _Alignas(128) struct spinlock lock;
    struct pairing_heap timers; /* guarded by lock */
    struct timer *firing;       /* guarded by lock: the one whose handler is running */
    uint64_t alarm;             /* touched by its own CPU alone, with interrupts off */
} queues[MAX_CPUS];

void timers_init(void)
{
    for (int i = 0; i < MAX_CPUS; i++) {
        spin_init(&queues[i].lock, "timers");
        queues[i].alarm = FOREVER;
    }
}

/* Setting the alarm is slow, so it is only ever moved closer. One that rings early is set again. */
static void ring_by(struct timer_queue *queue, uint64_t deadline, uint64_t now)
{
    if (deadline < queue->alarm) {
        queue->alarm = MIN(deadline, now + trace_sample_ns);
        clock_set_alarm(clock_now(), queue->alarm);
    }
}

void timer_reprogram(uint64_t now)
{
    struct cpu *cpu = cpu_current();
    ring_by(&queues[cpu->index], cpu->slice_end, now);
}

void timer_start(struct timer *timer, uint64_t deadline, void (*handler)(struct timer *))
{
    if (!timer->is_no_hope)
        deadlock_hope_gained();
    irq_state irq = irq_disable();
    struct timer_queue *queue = &queues[cpu_current()->index];
    spin_acquire(&queue->lock);
    timer->node.key = deadline;
    timer->handler = handler;
    timer->queue = queue;
    timer->pending = true;
    pairing_insert(&queue->timers, &timer->node);
    spin_release(&queue->lock);
    ring_by(queue, deadline, clock_now());
    irq_restore(irq);
}

bool timer_cancel(struct timer *timer)
{
    struct timer_queue *queue = timer->queue;
    if (!queue)
        return false;
    irq_state irq = spin_lock(&queue->lock);
    while (queue->firing == timer) {
        spin_release(&queue->lock);
        cpu_relax();
        spin_acquire(&queue->lock);
    }
    bool was_pending = timer->pending;
    if (was_pending) {
        pairing_remove(&queue->timers, &timer->node);
        timer->pending = false;
        if (!timer->is_no_hope)
            deadlock_hope_lost();
    }
    spin_unlock(&queue->lock, irq);
    return was_pending;
}

/* QEMU would skip the time itself if the CPU halted, but not always by exactly the same amount. */
bool timer_skip_ahead(void)
{
    struct timer_queue *queue = &queues[cpu_current()->index];
    spin_acquire(&queue->lock);
    struct pairing_node *first = queue->timers.first;
    uint64_t now = clock_now();
    if (first && first->key > now)
        clock_skip(MIN(first->key - now, 60 * NS_PER_SECOND));
    spin_release(&queue->lock);
    if (first)
        clock_set_alarm(now, now);
    return first;
}

void timer_handle_interrupt(void)
{
    struct cpu *cpu = cpu_current();
    struct timer_queue *queue = &queues[cpu->index];
    uint64_t now = clock_now();
    queue->alarm = 0; /* so that handlers that start timers leave the alarm to us */

    spin_acquire(&queue->lock);
    struct pairing_node *first;
    while ((first = queue->timers.first) && first->key <= now) {
        struct timer *timer = container_of(first, struct timer, node);
        pairing_remove(&queue->timers, first);
        timer->pending = false;
        queue->firing = timer;
        bool was_hope = !timer->is_no_hope;
        spin_release(&queue->lock);
        timer->handler(timer);
        if (was_hope)
            deadlock_hope_lost(); /* only now: the handler has counted whomever it woke */
        spin_acquire(&queue->lock);
        queue->firing = NULL;
    }
    uint64_t next = first ? first->key : now + NS_PER_SECOND;
    spin_release(&queue->lock);

    slice_check(cpu, now);
    queue->alarm = FOREVER;
    ring_by(queue, MIN(next, cpu->slice_end), now);
}
