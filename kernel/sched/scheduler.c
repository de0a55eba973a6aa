/* Switching, blocking and waking. A CPU's lock is taken by the thread that leaves and released by
 * the thread that arrives. So whoever gets that lock knows that a thread which is not running is
 * wholly off its stack, and may be run elsewhere. */
#include "sched/scheduler.h"

#include "mm/space.h"
#include "sched/run_queue.h"
#include "sched/slice.h"
#include "sched/timer.h"
#include "sync/deadlock.h"
#include "sync/inherit.h"

/* Runs `next`, or the idle thread for NULL. The caller holds the CPU's lock and has set its own
 * state. Returns, with no lock held and perhaps on another CPU, when the caller runs again. */
static void switch_to(struct cpu *cpu, struct thread *next)
{
    struct thread *self = cpu->running;
    if (next)
        run_queue_remove(cpu, next);
    else
        next = &cpu->idle;

    IF_TRACING(trace_switch(self, next));
    uint64_t now = clock_now();
    self->cpu_ns += now - cpu->switched_at;
    cpu->switched_at = now;
    cpu->previous = self;
    cpu->running = next;
    next->state = THREAD_RUNNING;
    atomic_store_explicit(&cpu->running_priority, thread_priority(next), memory_order_relaxed);
    if (self->space)
        context_save_user(&self->context);

    spin_hand_over(&cpu->lock, next);
    thread_set_current(next);
    context_switch(&self->context, &next->context);
    scheduler_finish_switch();
}

void scheduler_finish_switch(void)
{
    struct thread *self = thread_current();
    struct cpu *cpu = cpu_current();
    struct thread *previous = cpu->previous;
    bool previous_ended = previous->state == THREAD_DEAD;
    if (!(self->affinity & cpu_bit(cpu)))
        cpu->poked = true; /* its affinity changed on its way here */
    if (previous->state == THREAD_READY && previous != &cpu->idle)
        run_queue_place(cpu, previous);
    else
        spin_release(&cpu->lock);

    if (previous_ended) {
        thread_put(previous); /* it could not free the stack that it stood on */
        deadlock_hope_lost();
    }
    space_activate(self->space);
    if (self->space)
        context_load_user(&self->context, self->stack_top);
    self->rseq.disturbed = true;
    slice_begin(cpu, cpu->switched_at);
    run_queue_balance(cpu);
}

struct time_out {
    struct timer timer;
    struct thread *thread;
    bool expired;
};

static void end_wait(struct timer *timer)
{
    struct time_out *time_out = container_of(timer, struct time_out, timer);
    time_out->expired = true;
    thread_wake(time_out->thread);
}

int thread_block(struct spinlock *lock, const struct wait_label *label, uint64_t deadline,
                 bool interruptible)
{
    struct thread *self = thread_current();
    struct cpu *cpu = cpu_current();
    /* The timer is this CPU's and interrupts are off, so it cannot fire before we are blocked. */
    struct time_out time_out = {.thread = self};
    if (deadline != FOREVER)
        timer_start(&time_out.timer, deadline, end_wait);

    /* The run queue's lock is taken before the caller's is released. A waker needs both, one after
     * the other, so it cannot find us anywhere between awake and blocked. */
    spin_acquire(&cpu->lock);
    spin_release(lock);
    if (interruptible && self->interrupted) {
        spin_release(&cpu->lock);
    } else {
        self->state = THREAD_BLOCKED;
        self->waits_for = label;
        self->blocks++;
        if (!label->external)
            deadlock_hope_lost();
        switch_to(cpu, run_queue_first(cpu));
    }

    if (deadline != FOREVER)
        timer_cancel(&time_out.timer);
    spin_acquire(lock);
    if (time_out.expired)
        return -ETIMEDOUT;
    return interruptible && self->interrupted ? -EINTR : 0;
}

void thread_wake(struct thread *thread)
{
    struct cpu *cpu = run_queue_lock_of(thread);
    if (thread->state != THREAD_BLOCKED) {
        spin_release(&cpu->lock);
        return;
    }
    if (!thread->waits_for->external)
        deadlock_hope_gained();
    IF_TRACING(trace_wake(thread));
    thread->state = THREAD_READY;
    run_queue_place(cpu, thread);
    slice_notice_rival();
}

void thread_interrupt(struct thread *thread)
{
    irq_state irq = irq_disable();
    thread->interrupted = true;
    thread_wake(thread);
    struct cpu *cpu = run_queue_lock_of(thread);
    bool runs_elsewhere = cpu->running == thread && thread != thread_current();
    spin_release(&cpu->lock);
    if (runs_elsewhere)
        cpu_poke(cpu);
    irq_restore(irq);
}

void scheduler_admit(struct thread *thread)
{
    deadlock_hope_gained();
    irq_state irq = irq_disable();
    IF_TRACING(trace_start(thread));
    run_queue_place(run_queue_lock_of(thread), thread);
    slice_notice_rival();
    irq_restore(irq);
}

void scheduler_exit(void)
{
    irq_off();
    struct cpu *cpu = run_queue_lock_of(thread_current());
    cpu->running->state = THREAD_DEAD;
    switch_to(cpu, run_queue_first(cpu));
    panic("thread \"%s\" ran again after it had ended", thread_current()->name);
}

void scheduler_preempt(void)
{
    struct thread *self = thread_current();
    while (atomic_load_explicit(&cpu_current()->poked, memory_order_relaxed)) {
        struct cpu *cpu = cpu_current();
        cpu->poked = false;
        if (atomic_load_explicit(&cpu->ready_count, memory_order_relaxed) == 0 ||
            self != &cpu->idle)
            run_queue_balance(cpu);

        spin_acquire(&cpu->lock);
        int rival = cpu->ready_priority;
        bool turn_over = cpu->slice_over && rival == self->priority;
        if (rival > self->priority || turn_over || !(self->affinity & cpu_bit(cpu))) {
            self->state = THREAD_READY;
            self->keeps_turn = slice_suspend(cpu);
            self->preemptions++;
            switch_to(cpu, turn_over ? slice_pick_successor(cpu) : run_queue_first(cpu));
        } else {
            spin_release(&cpu->lock);
            if (cpu->slice_over)
                slice_begin(cpu, clock_now());
        }
    }
}

/* Puts the caller behind its equals. Interrupts must be off. */
static void step_aside(struct cpu *cpu)
{
    spin_acquire(&cpu->lock);
    if (cpu->ready_priority >= cpu->running->priority) {
        cpu->running->state = THREAD_READY;
        switch_to(cpu, run_queue_first(cpu));
    } else {
        spin_release(&cpu->lock);
    }
}

void scheduler_yield(void)
{
    assert_may_sleep();
    irq_state irq = irq_disable();
    step_aside(cpu_current());
    irq_restore(irq);
}

bool scheduler_yield_to(struct thread *thread)
{
    assert_may_sleep();
    irq_state irq = irq_disable();
    struct cpu *cpu = cpu_current();
    struct cpu *its_cpu = run_queue_lock_of(thread);
    bool able = list_is_linked(&thread->ready_link.link) && (thread->affinity & cpu_bit(cpu)) &&
                thread->priority >= thread_current()->priority;
    if (able) {
        run_queue_remove(its_cpu, thread);
        thread->cpu = cpu;
    }
    spin_release(&its_cpu->lock);
    if (able) {
        spin_acquire(&cpu->lock);
        thread->keeps_turn = true;
        run_queue_add(cpu, thread);
        spin_release(&cpu->lock);
        step_aside(cpu);
    }
    irq_restore(irq);
    return able;
}

/* Changes what decides where a thread belongs, and moves it there. A negative priority or an empty
 * affinity leaves that one as it is. */
static void reconsider(struct thread *thread, int priority, unsigned affinity)
{
    irq_state irq = irq_disable();
    struct cpu *cpu = run_queue_lock_of(thread);
    bool queued = list_is_linked(&thread->ready_link.link);
    bool running = cpu->running == thread;
    if (queued)
        run_queue_remove(cpu, thread);
    if (priority >= 0)
        thread->priority = priority;
    if (affinity)
        thread->affinity = affinity;
    if (running)
        cpu->running_priority = thread->priority;
    IF_TRACING(trace_priority(thread));

    if (queued)
        run_queue_place(cpu, thread);
    else
        spin_release(&cpu->lock);
    if (queued || running)
        cpu_poke(cpu);
    irq_restore(irq);
}

void thread_set_priority(struct thread *thread, int priority)
{
    reconsider(thread, priority, 0);
}

void thread_set_affinity(struct thread *thread, unsigned affinity)
{
    reconsider(thread, -1, affinity);
}

void thread_set_policy(struct thread *thread, enum thread_policy policy, int priority)
{
    irq_state irq = irq_disable();
    struct cpu *cpu = run_queue_lock_of(thread);
    thread->policy = policy;
    spin_unlock(&cpu->lock, irq);
    inherit_set_base_priority(thread, priority);
}
