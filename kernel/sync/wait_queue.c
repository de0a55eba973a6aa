/* Wait queues. A waiter is woken exactly when a waker takes it off the queue. */
#include "sync/wait_queue.h"

void wait_queue_init(struct wait_queue *queue, const char *kind, const char *name)
{
    list_init(&queue->waiters);
    queue->length = 0;
    queue->label = (struct wait_label){.kind = kind, .name = name};
}

INLINE void leave(struct wait_queue *queue, struct waiter *waiter)
{
    list_remove(&waiter->place.link);
    queue->length--;
}

INLINE int sleep_in(struct wait_queue *queue, struct waiter *waiter, struct spinlock *lock,
                    uint64_t deadline, bool interruptible)
{
    if (deadline == NO_WAIT)
        return -EAGAIN;
    assert_may_sleep_holding(lock);

    /* We join the queue before the lock is released, so a waker cannot miss us. */
    waiter->thread = thread_current();
    list_insert_ranked(&queue->waiters, &waiter->place);
    queue->length++;

    int error = 0;
    while (list_is_linked(&waiter->place.link)) {
        /* Looking at the queue first matters: a wake-up that ties with the deadline wins. */
        if (error) {
            leave(queue, waiter);
            return error;
        }
        error = thread_block(lock, &queue->label, deadline, interruptible);
    }
    return waiter->result;
}

int wait_queue_sleep(struct wait_queue *queue, struct spinlock *lock)
{
    struct waiter waiter = {0};
    return sleep_in(queue, &waiter, lock, FOREVER, false);
}

int wait_queue_sleep_until(struct wait_queue *queue, struct spinlock *lock, uint64_t deadline)
{
    struct waiter waiter = {0};
    return sleep_in(queue, &waiter, lock, deadline, true);
}

int wait_queue_sleep_as(struct wait_queue *queue, struct waiter *waiter, struct spinlock *lock,
                        uint64_t deadline)
{
    return sleep_in(queue, waiter, lock, deadline, true);
}

void wait_queue_wake(struct wait_queue *queue, struct waiter *waiter, int result)
{
    /* The waiter cannot return, and take its stack away, before our caller releases the lock. */
    leave(queue, waiter);
    waiter->result = result;
    thread_wake(waiter->thread);
}

bool wait_queue_wake_one(struct wait_queue *queue, int result)
{
    struct waiter *first = list_first(struct waiter, &queue->waiters, place.link);
    if (first)
        wait_queue_wake(queue, first, result);
    return first != NULL;
}

void wait_queue_wake_all(struct wait_queue *queue, int result)
{
    while (wait_queue_wake_one(queue, result))
        continue;
}
