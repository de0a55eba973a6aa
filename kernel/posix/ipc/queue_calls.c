/* POSIX message queues. */
#include "posix/calls.h"
#include "posix/fs/names.h"
#include "posix/fs/open_inode.h"
#include "posix/io/poll.h"
#include "posix/ipc/queue.h"

#include <linux/fcntl.h>
#include <linux/mqueue.h>

#define DIRECTORY        "/dev/mqueue/"
#define MAX_NAME         255
#define MAX_MESSAGE_SIZE (1 << 20)

static int name_read(char path[PATH_SIZE], uintptr_t name)
{
    char *last = path + format(path, PATH_SIZE, DIRECTORY);
    long length = user_read_string(last, name, MAX_NAME + 1);
    if (length <= 0)
        return length < 0 ? (int)length : -ENOENT;
    return path_last_part(path) == last ? 0 : -EACCES;
}

static int create(struct inode **inode, const char *name, unsigned mode, long capacity, long size)
{
    if (capacity <= 0 || capacity > BATON_MAILBOX_MAX || size <= 0 || size > MAX_MESSAGE_SIZE)
        return -EINVAL;
    *inode = inode_create(INODE_QUEUE, permissions_for(mode));
    if (*inode)
        (*inode)->queue = posix_queue_create(name, capacity, size);
    if (*inode && (*inode)->queue)
        return 0;
    inode_put(*inode);
    return -ENOMEM;
}

static bool exists(const char *path)
{
    struct inode *inode = NULL;
    int error = path_find(path, &inode);
    inode_put(inode);
    return !error;
}

long sys_mq_open(uintptr_t name, int flags, unsigned mode, uintptr_t attributes)
{
    char path[PATH_SIZE];
    struct inode *fresh = NULL;
    struct mq_attr wanted = {.mq_maxmsg = 10, .mq_msgsize = BATON_MESSAGE_MAX};
    int error = (flags & O_ACCMODE) == O_ACCMODE ? -EINVAL : name_read(path, name);
    if (!error && (flags & O_CREAT) && attributes)
        error = user_read(&wanted, attributes, sizeof(wanted));
    if (!error && (flags & O_CREAT)) {
        error = create(&fresh, path_last_part(path) - 1, mode, wanted.mq_maxmsg, wanted.mq_msgsize);
        if (error && exists(path)) /* the attributes matter only for a new queue */
            error = flags & O_EXCL ? -EEXIST : 0;
    }
    return error ? error
                 : path_open(path, (flags & (O_ACCMODE | O_EXCL | O_NONBLOCK)) | O_CLOEXEC, fresh);
}

long sys_mq_unlink(uintptr_t name)
{
    char path[PATH_SIZE];
    int error = name_read(path, name);
    return error ? error : name_remove(path, false);
}

/* Gives a reference to the file, or returns NULL. */
static struct posix_queue *get(int descriptor, struct file **file)
{
    struct open_inode *open = descriptor_get(descriptor, &open_inode_kind);
    *file = (struct file *)open;
    return open ? open->inode->queue : NULL;
}

long sys_mq_timedsend(int descriptor, uintptr_t data, size_t size, unsigned priority,
                      uintptr_t timeout)
{
    uint64_t deadline;
    int result = priority < MQ_PRIO_MAX ? deadline_read(&deadline, timeout, SINCE_1970) : -EINVAL;
    if (result)
        return result;
    struct file *file;
    struct posix_queue *queue = get(descriptor, &file);
    struct transfer send = {0};
    if (!queue || !file->writable)
        result = -EBADF;
    else if (size > queue->message_size)
        result = -EMSGSIZE;
    else if (!pages_exceed(STORAGE_RESERVE))
        result = -ENOMEM;
    else
        result = send_from_user(&queue->mailbox, &send, data, size, priority,
                                MIN(deadline, file_deadline(file)));
    if (send.is_first)
        posix_queue_alert(queue);
    if (queue)
        poll_notify(&((struct open_inode *)file)->inode->pollers);
    file_put(file);
    return on_signal(result, RESTART_IF_ASKED);
}

long sys_mq_timedreceive(int descriptor, uintptr_t buffer, size_t size, uintptr_t priority,
                         uintptr_t timeout)
{
    uint64_t deadline;
    long result = deadline_read(&deadline, timeout, SINCE_1970);
    if (result)
        return result;
    struct file *file;
    struct posix_queue *queue = get(descriptor, &file);
    struct transfer receive = {.room = size};
    if (!queue || !file->readable)
        result = -EBADF;
    else if (size < queue->message_size)
        result = -EMSGSIZE;
    else
        result = mailbox_receive(&queue->mailbox, &receive, MIN(deadline, file_deadline(file)));
    if (result == 0)
        result = message_to_user(&queue->mailbox, receive.message, buffer, priority,
                                 &receive.message->priority, sizeof(unsigned));
    if (queue)
        poll_notify(&((struct open_inode *)file)->inode->pollers);
    file_put(file);
    return on_signal(result, RESTART_IF_ASKED);
}

/* For SIGEV_THREAD, the C library opens a netlink socket, and has a thread wait there for a note
 * that says what to call. On Baton, that socket is really a queue. */
long queue_open_channel(void)
{
    struct inode *inode;
    if (create(&inode, "mq_notify", 0, BATON_MAILBOX_MAX, NOTIFY_COOKIE_LEN))
        return -ENOMEM;
    inode->queue->is_channel = true;
    return descriptor_add(open_inode(inode, true, false), 0, true);
}

long queue_read_channel(int descriptor, uintptr_t buffer, size_t size)
{
    struct file *file;
    struct posix_queue *queue = get(descriptor, &file);
    bool is_channel = queue && queue->is_channel;
    file_put(file);
    return is_channel ? sys_mq_timedreceive(descriptor, buffer, size, 0, 0) : -ENOTSOCK;
}

static int listen_on_channel(struct listener *listener, int descriptor, uintptr_t note)
{
    struct file *file;
    struct posix_queue *channel = get(descriptor, &file);
    int error = channel && channel->is_channel ? 0 : -EBADF;
    if (!error) {
        listener->note = message_alloc(NOTIFY_COOKIE_LEN, 0);
        error = listener->note ? user_read(listener->note->data, note, NOTIFY_COOKIE_LEN) : -ENOMEM;
    }
    if (error) {
        message_free(listener->note);
    } else {
        listener->note->data[NOTIFY_COOKIE_LEN - 1] = NOTIFY_WOKENUP;
        listener->channel = inode_get(((struct open_inode *)file)->inode);
    }
    file_put(file);
    return error;
}

static int event_read(sigevent_t *event, uintptr_t address)
{
    if (user_read(event, address, sizeof(*event)))
        return -EFAULT;
    if (event->sigev_notify == SIGEV_SIGNAL)
        return (unsigned)event->sigev_signo <= SIGNAL_COUNT ? 0 : -EINVAL;
    return event->sigev_notify == SIGEV_THREAD || event->sigev_notify == SIGEV_NONE ? 0 : -EINVAL;
}

static int listen(struct posix_queue *queue, const sigevent_t *event)
{
    uintptr_t value = (uintptr_t)event->sigev_value.sival_ptr;
    struct listener listener = {.process = thread_current()->process->id};
    int error = 0;
    if (event->sigev_notify == SIGEV_THREAD)
        error = listen_on_channel(&listener, event->sigev_signo, value);
    else if (event->sigev_notify == SIGEV_SIGNAL)
        listener.signal =
            (struct signal_info){.number = event->sigev_signo, .code = SI_MESGQ, .value = value};
    return error ? error : posix_queue_listen(queue, &listener);
}

long sys_mq_notify(int descriptor, uintptr_t event_address)
{
    sigevent_t event;
    int result = event_address ? event_read(&event, event_address) : 0;
    if (result)
        return result;
    struct file *file;
    struct posix_queue *queue = get(descriptor, &file);
    if (!queue || queue->is_channel)
        result = -EBADF;
    else if (event_address)
        result = listen(queue, &event);
    else
        posix_queue_stop_listening(queue, thread_current()->process->id);
    file_put(file);
    return result;
}

long sys_mq_getsetattr(int descriptor, uintptr_t new_attributes, uintptr_t old_attributes)
{
    struct mq_attr new = {0};
    if (new_attributes && user_read(&new, new_attributes, sizeof(new)))
        return -EFAULT;
    if (new.mq_flags & ~O_NONBLOCK)
        return -EINVAL;
    struct file *file;
    struct posix_queue *queue = get(descriptor, &file);
    int result = queue ? 0 : -EBADF;
    if (queue) {
        struct mq_attr old = {.mq_flags = file->nonblocking ? O_NONBLOCK : 0,
                              .mq_maxmsg = queue->mailbox.capacity,
                              .mq_msgsize = (long)queue->message_size,
                              .mq_curmsgs = queue->mailbox.queued};
        if (new_attributes)
            file->nonblocking = new.mq_flags;
        result = old_attributes ? user_write(old_attributes, &old, sizeof(old)) : 0;
    }
    file_put(file);
    return result;
}
