/* What POSIX message queues add to a mailbox: one process may ask to be told of an arrival. */
#include "posix/ipc/queue.h"

#include "posix/fs/inode.h"
#include "posix/process/process.h"

struct posix_queue *posix_queue_create(const char *name, unsigned capacity, size_t message_size)
{
    struct posix_queue *queue = heap_alloc(sizeof(*queue));
    if (!queue)
        return NULL;
    name_copy(queue->name, name, sizeof(queue->name));
    mailbox_init(&queue->mailbox, queue->name, capacity, true);
    spin_init(&queue->listener_lock, "queue listener");
    queue->message_size = message_size;
    return queue;
}

static void dismiss(struct listener *listener)
{
    message_free(listener->note);
    inode_put(listener->channel);
}

void posix_queue_free(struct posix_queue *queue)
{
    mailbox_close(&queue->mailbox, -EIDRM);
    dismiss(&queue->listener);
    heap_free(queue);
}

int posix_queue_listen(struct posix_queue *queue, struct listener *listener)
{
    irq_state irq = spin_lock(&queue->listener_lock);
    bool busy = queue->listener.process != 0;
    if (!busy)
        queue->listener = *listener;
    spin_unlock(&queue->listener_lock, irq);
    if (busy)
        dismiss(listener);
    return busy ? -EBUSY : 0;
}

/* Removes the listener, if it is this process or that is ANYONE. */
static struct listener take_listener(struct posix_queue *queue, int process)
{
    struct listener listener = {0};
    irq_state irq = spin_lock(&queue->listener_lock);
    if (process == ANYONE || process == queue->listener.process) {
        listener = queue->listener;
        queue->listener = (struct listener){0};
    }
    spin_unlock(&queue->listener_lock, irq);
    return listener;
}

void posix_queue_stop_listening(struct posix_queue *queue, int process)
{
    struct listener listener = take_listener(queue, process);
    dismiss(&listener);
}

void posix_queue_alert(struct posix_queue *queue)
{
    struct listener listener = take_listener(queue, ANYONE);
    struct transfer send = {.message = listener.note};
    if (listener.channel && mailbox_send(&listener.channel->queue->mailbox, &send, NO_WAIT) == 0)
        listener.note = NULL;
    dismiss(&listener);

    struct process *process = listener.signal.number ? process_find(listener.process) : NULL;
    listener.signal.sender = thread_current()->process->id;
    if (process)
        signal_send(process, NULL, &listener.signal);
    process_put(process);
}
