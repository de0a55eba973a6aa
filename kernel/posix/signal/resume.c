/* Baton's semaphores and mailboxes serve their waiters first come, first served. A waiter leaves
 * the queue to run a signal handler, and then makes its system call again. This file gives it back
 * its place.
 *
 * The place is a numbered ticket, which it takes when it first blocks. The handler may wait for
 * other things, or never return, so the kernel does not keep that ticket. It goes into the
 * unused bits of the call's number, which is saved and restored with the other registers. */
#include "posix/signal/resume.h"

#include "posix/calls.h"

#define NUMBER_BITS 16

static bool is_batons(long number)
{
    return number >= BATON_SEMAPHORE_CREATE && number < BATON_CALLS_END;
}

void resume_note_place(struct trap_frame *frame)
{
    long number = frame_syscall_number(frame);
    uint64_t ticket = thread_current()->posix->ticket;
    if (is_batons(number) && ticket < 1UL << (64 - NUMBER_BITS))
        frame_set_syscall_number(frame, (long)(ticket << NUMBER_BITS) | number);
}

long resume_call(struct trap_frame *frame)
{
    uint64_t ticket = (uint64_t)frame_syscall_number(frame) >> NUMBER_BITS;
    long number = frame_syscall_number(frame) & ((1 << NUMBER_BITS) - 1);
    if (!ticket || !is_batons(number))
        return -ENOSYS;
    struct posix_thread *self = thread_current()->posix;
    frame_set_syscall_number(frame, number);
    self->ticket = ticket;
    self->is_resuming = true;
    long result = syscall_run(frame);
    self->is_resuming = false;
    return result;
}

/* Moves the current thread in front of those who came later. */
static void take_place(struct wait_queue *queue)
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
            waiter->thread->posix->ticket > self->posix->ticket) {
            list_remove(&own->place.link);
            list_insert_after(waiter->place.link.previous, &own->place.link);
            return;
        }
    }
}

void resume_join_queue(const struct wait_label *label)
{
    static _Atomic uint64_t last_ticket;
    struct posix_thread *self = thread_current()->posix;
    if (!self)
        return;
    if (self->is_resuming)
        take_place(container_of(label, struct wait_queue, label));
    else
        self->ticket = ++last_ticket;
}
