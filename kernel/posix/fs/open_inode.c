/* Reading and writing files and the simple devices. */
#include "posix/fs/open_inode.h"

#include "lib/random.h"
#include "posix/fs/proc_files.h"
#include "posix/io/eventfd.h"
#include "posix/io/pipe.h"
#include "posix/io/poll.h"
#include "posix/ipc/queue.h"
#include "posix/socket/socket.h"
#include "vm/user.h"

#define MAX_DEVICE_READ (16UL << 20)

static long generate(uintptr_t to, size_t size, bool random)
{
    size = MIN(size, MAX_DEVICE_READ);
    for (size_t done = 0; done < size;) {
        uint64_t words[32];
        size_t part = MIN(size - done, sizeof(words));
        for (size_t i = 0; i * sizeof(*words) < part; i++)
            words[i] = random ? random_next() : 0;
        if (user_write(to + done, words, part))
            return done > 0 ? (long)done : -EFAULT;
        done += part;
    }
    return (long)size;
}

long random_read(uintptr_t to, size_t size)
{
    return generate(to, size, true);
}

long open_inode_transfer(struct open_inode *open, size_t *position, uintptr_t buffer, size_t size,
                         bool writing)
{
    struct inode *inode = open->inode;
    if (inode->type == INODE_DIRECTORY || inode->type == INODE_QUEUE)
        return inode->type == INODE_QUEUE ? -EINVAL : -EISDIR;
    if (inode->type == INODE_THREAD_NAME && writing)
        return proc_file_rename(inode->thread, buffer, size);
    if (inode->type >= INODE_NULL && writing)
        return (long)size;
    if (inode->type >= INODE_NULL)
        return inode->type == INODE_NULL ? 0 : generate(buffer, size, inode->type == INODE_RANDOM);

    mutex_lock(&inode->io);
    if (writing && open->file.appending)
        *position = inode->contents->size;
    long done = writing ? inode_write(inode, *position, (void *)buffer, size, true)
                        : inode_read(inode, *position, (void *)buffer, size, true);
    *position += MAX(done, 0);
    mutex_unlock(&inode->io);
    return done;
}

static long read_open_inode(struct file *file, uintptr_t to, size_t size, uint64_t deadline)
{
    (void)deadline;
    struct open_inode *open = (struct open_inode *)file;
    return open_inode_transfer(open, &open->position, to, size, false);
}

static long write_open_inode(struct file *file, uintptr_t from, size_t size)
{
    struct open_inode *open = (struct open_inode *)file;
    return open_inode_transfer(open, &open->position, from, size, true);
}

static unsigned ready_open_inode(struct file *file, unsigned wanted)
{
    struct posix_queue *queue = ((struct open_inode *)file)->inode->queue;
    if (!queue)
        return wanted;
    irq_state irq = spin_lock(&queue->mailbox.lock);
    unsigned queued = queue->mailbox.queued;
    spin_unlock(&queue->mailbox.lock, irq);
    return (queued > 0 ? READY_TO_READ : 0) |
           (queued < queue->mailbox.capacity ? READY_TO_WRITE : 0);
}

static void leave_open_inode(struct file *file, int process)
{
    struct posix_queue *queue = ((struct open_inode *)file)->inode->queue;
    if (queue)
        posix_queue_stop_listening(queue, process);
}

static void close_open_inode(struct file *file)
{
    inode_put(((struct open_inode *)file)->inode);
}

const struct file_kind open_inode_kind = {.read = read_open_inode,
                                          .write = write_open_inode,
                                          .ready = ready_open_inode,
                                          .leave = leave_open_inode,
                                          .close = close_open_inode};

struct inode *inode_of(struct file *file)
{
    bool has_one = file->kind == &open_inode_kind || file->kind == &pipe_kind ||
                   file->kind == &eventfd_kind || file->kind == &socket_kind;
    return has_one ? ((struct open_inode *)file)->inode : NULL;
}

struct file *open_inode(struct inode *inode, bool readable, bool writable)
{
    struct open_inode *open = file_create(&open_inode_kind, sizeof(*open));
    if (!open) {
        inode_put(inode);
        return NULL;
    }
    open->inode = inode;
    open->file.readable = readable;
    open->file.writable = writable;
    return &open->file;
}
