/* Baton's semaphores and mailboxes serve their waiters first come, first served. A waiter leaves
 * the queue to run a signal handler, and then makes its system call again. This file gives it back
 * its place.
 *
 * The place is the time at which it first blocked. The handler may wait for other things, or never
 * return, so the kernel does not keep that time. It goes into the unused bits of the call's number,
 * which is saved and restored with the other registers. */
#include "posix/signal/resume.h"

#include "proc/trap.h"
#include "sched/run_queue.h"

#define NUMBER_BITS 16

static bool is_batons(long number)
{
    return number >= BATON_SEMAPHORE_CREATE && number < BATON_CALLS_END;
}

void resume_note_place(struct trap_frame *frame)
{
    struct thread *self = thread_current();
    long number = frame_syscall_number(frame);
    uint64_t time = self->first_blocked_at ? self->first_blocked_at : self->blocked_at;
    if (is_batons(number) && time < 1UL << (64 - NUMBER_BITS))
        frame_set_syscall_number(frame, (long)(time << NUMBER_BITS) | number);
}

bool resume_call(struct trap_frame *frame)
{
    uint64_t time = (uint64_t)frame_syscall_number(frame) >> NUMBER_BITS;
    long number = frame_syscall_number(frame) & ((1 << NUMBER_BITS) - 1);
    if (!time || !is_batons(number))
        return false;
    frame_set_syscall_number(frame, number);
    thread_current()->first_blocked_at = time;
    irq_off();
    trap_system_call(frame);
    thread_current()->first_blocked_at = 0;
    return true;
}

/* A waiter holds the lock of its run queue until it has left the CPU. */
static uint64_t blocked_since(struct thread *thread)
{
    struct cpu *cpu = run_queue_lock_of(thread);
    uint64_t time = thread->first_blocked_at ? thread->first_blocked_at : thread->blocked_at;
    spin_release(&cpu->lock);
    return time;
}

void resume_take_place(struct wait_queue *queue)
{
    struct thread *self = thread_current();
    struct waiter *own = NULL;
    wait_queue_for_each(waiter, queue) {
        if (waiter->thread == self)
            own = waiter;
    }
    wait_queue_for_each(waiter, queue) {
        if (!own || waiter == own)
            return;
        if (waiter->place.rank == own->place.rank &&
            blocked_since(waiter->thread) > self->first_blocked_at) {
            list_remove(&own->place.link);
            list_insert_after(waiter->place.link.previous, &own->place.link);
            return;
        }
    }
}
