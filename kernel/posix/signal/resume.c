/* Baton's semaphores and mailboxes serve their waiters first come, first served. A waiter leaves
 * the queue to run a signal handler, and then makes its system call again. This file gives it back
 * its place.
 *
 * The place is the time at which it first blocked. The handler may wait for other things, or never
 * return, so the kernel does not keep that time. It goes into the unused bits of the call's number,
 * which is saved and restored with the other registers. */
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
    uint64_t time = thread_current()->posix->blocked_at;
    if (is_batons(number) && time < 1UL << (64 - NUMBER_BITS))
        frame_set_syscall_number(frame, (long)(time << NUMBER_BITS) | number);
}

long resume_call(struct trap_frame *frame)
{
    uint64_t time = (uint64_t)frame_syscall_number(frame) >> NUMBER_BITS;
    long number = frame_syscall_number(frame) & ((1 << NUMBER_BITS) - 1);
    if (!time || !is_batons(number))
        return -ENOSYS;
    struct posix_thread *self = thread_current()->posix;
    frame_set_syscall_number(frame, number);
    self->blocked_at = time;
    self->is_resuming = true;
    long result = syscall_run(frame);
    self->is_resuming = false;
    return result;
}

/* A waiter notes its time while it holds the lock that guards the queue. */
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
            waiter->thread->posix->blocked_at > self->posix->blocked_at) {
            list_remove(&own->place.link);
            list_insert_after(waiter->place.link.previous, &own->place.link);
            return;
        }
    }
}
