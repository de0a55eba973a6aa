/* Another design: units always pass through `value`, and those that woken threads have yet to
 * collect are counted as promised. The count borrows the queue's label, to leave the struct alone.
 */
#include "sync/semaphore.h"

#define PROMISED(semaphore) ((semaphore)->waiters.label.holder)

void semaphore_init(struct semaphore *semaphore, const char *name, unsigned value, unsigned limit)
{
    *semaphore = (struct semaphore){.value = value, .limit = limit};
    spin_init(&semaphore->lock, "semaphore");
    wait_queue_init(&semaphore->waiters, "semaphore", name);
}

static int take_locked(struct semaphore *semaphore, uint64_t deadline, bool interruptible)
{
    if (semaphore->destroyed)
        return -EIDRM;
    if (semaphore->value == (unsigned)PROMISED(semaphore)) {
        int error = interruptible
                        ? wait_queue_sleep_until(&semaphore->waiters, &semaphore->lock, deadline)
                        : wait_queue_sleep(&semaphore->waiters, &semaphore->lock);
        if (error)
            return error;
        PROMISED(semaphore)--;
    }
    semaphore->value--;
    return 0;
}

static int take(struct semaphore *semaphore, uint64_t deadline, bool interruptible)
{
    irq_state irq = spin_lock(&semaphore->lock);
    int result = take_locked(semaphore, deadline, interruptible);
    spin_unlock(&semaphore->lock, irq);
    return result;
}

int semaphore_wait(struct semaphore *semaphore)
{
    return take(semaphore, FOREVER, false);
}

int semaphore_wait_until(struct semaphore *semaphore, uint64_t deadline)
{
    return take(semaphore, deadline, true);
}

int semaphore_signal_n(struct semaphore *semaphore, unsigned count)
{
    irq_state irq = spin_lock(&semaphore->lock);
    uint64_t fits = (uint64_t)semaphore->limit + PROMISED(semaphore) + semaphore->waiters.length -
                    semaphore->value;
    int result = semaphore->destroyed ? -EIDRM : 0;
    if (!result && count > fits && semaphore->limit != SEMAPHORE_BINARY)
        result = -EOVERFLOW;
    if (!result)
        semaphore->value += MIN(count, fits);
    while (semaphore->value > (unsigned)PROMISED(semaphore) &&
           wait_queue_wake_one(&semaphore->waiters, 0))
        PROMISED(semaphore)++;
    spin_unlock(&semaphore->lock, irq);
    return result;
}

int semaphore_signal(struct semaphore *semaphore)
{
    return semaphore_signal_n(semaphore, 1);
}

int semaphore_destroy(struct semaphore *semaphore)
{
    irq_state irq = spin_lock(&semaphore->lock);
    bool was_destroyed = semaphore->destroyed;
    semaphore->destroyed = true;
    while (wait_queue_wake_one(&semaphore->waiters, -EIDRM))
        continue;
    spin_unlock(&semaphore->lock, irq);
    return was_destroyed ? -EIDRM : 0;
}
