/* A write adds to the counter. A read waits until the counter is above zero, and takes all of it,
 * or 1 with EFD_SEMAPHORE. */
#include "posix/io/eventfd.h"

#include "posix/calls.h"

#include <linux/fcntl.h>

#define EFD_SEMAPHORE 1
#define MAX_COUNT     (UINT64_MAX - 1)

struct eventfd {
    struct open_inode open;
    bool takes_one;
    struct spinlock lock; /* guards the rest */
    uint64_t count;
    struct wait_queue readers;
    struct wait_queue writers;
};

static long eventfd_read(struct file *file, uintptr_t to, size_t size, uint64_t deadline)
{
    struct eventfd *event = (struct eventfd *)file;
    if (size < sizeof(uint64_t))
        return -EINVAL;
    int error = 0;
    irq_state irq = spin_lock(&event->lock);
    while (event->count == 0 && !error)
        error = wait_queue_sleep_until(&event->readers, &event->lock, deadline);
    uint64_t taken = event->takes_one ? 1 : event->count;
    if (!error) {
        event->count -= taken;
        wait_queue_wake_all(&event->writers, 0);
    }
    spin_unlock(&event->lock, irq);
    if (error)
        return error;
    poll_notify(&event->open.inode->pollers);
    return user_write(to, &taken, sizeof(taken)) ? -EFAULT : (long)sizeof(taken);
}

static long eventfd_write(struct file *file, uintptr_t from, size_t size)
{
    struct eventfd *event = (struct eventfd *)file;
    uint64_t added;
    if (size < sizeof(added))
        return -EINVAL;
    if (user_read(&added, from, sizeof(added)))
        return -EFAULT;
    if (added > MAX_COUNT)
        return -EINVAL;
    int error = 0;
    irq_state irq = spin_lock(&event->lock);
    while (added > MAX_COUNT - event->count && !error)
        error = wait_queue_sleep_until(&event->writers, &event->lock, file_deadline(file));
    if (!error) {
        event->count += added;
        wait_queue_wake_all(&event->readers, 0);
    }
    spin_unlock(&event->lock, irq);
    if (error)
        return error;
    poll_notify(&event->open.inode->pollers);
    return sizeof(added);
}

static unsigned eventfd_ready(struct file *file, unsigned wanted)
{
    (void)wanted;
    struct eventfd *event = (struct eventfd *)file;
    irq_state irq = spin_lock(&event->lock);
    uint64_t count = event->count;
    spin_unlock(&event->lock, irq);
    return (count > 0 ? READY_TO_READ : 0) | (count < MAX_COUNT ? READY_TO_WRITE : 0);
}

static void eventfd_close(struct file *file)
{
    inode_put(inode_of(file));
}

const struct file_kind eventfd_kind = {
    .read = eventfd_read, .write = eventfd_write, .ready = eventfd_ready, .close = eventfd_close};

long sys_eventfd2(unsigned count, int flags)
{
    if (flags & ~(EFD_SEMAPHORE | O_CLOEXEC | O_NONBLOCK))
        return -EINVAL;
    struct inode *inode = inode_create(INODE_EVENTFD, 0600);
    struct eventfd *event = inode ? file_create(&eventfd_kind, sizeof(*event)) : NULL;
    if (!event) {
        inode_put(inode);
        return -ENOMEM;
    }
    event->open.inode = inode;
    event->open.file.nonblocking = flags & O_NONBLOCK;
    event->takes_one = flags & EFD_SEMAPHORE;
    event->count = count;
    spin_init(&event->lock, "eventfd");
    wait_queue_init(&event->readers, "a write to an eventfd", NULL);
    wait_queue_init(&event->writers, "a read from a full eventfd", NULL);
    return descriptor_add(&event->open.file, 0, flags & O_CLOEXEC);
}
