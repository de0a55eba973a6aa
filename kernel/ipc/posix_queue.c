/* What POSIX message queues add to a mailbox: one process may ask to be told of an arrival. */
#include "ipc/posix_queue.h"

#include "lib/string.h"
#include "proc/family.h"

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

void posix_queue_free(struct posix_queue *queue)
{
    mailbox_close(&queue->mailbox, -EIDRM);
    heap_free(queue);
}

int posix_queue_listen(struct posix_queue *queue, const struct signal_info *alert)
{
    int me = thread_current()->process->id;
    irq_state irq = spin_lock(&queue->listener_lock);
    int result = alert && queue->listener ? -EBUSY : 0;
    if (alert && result == 0) {
        queue->listener = me;
        queue->alert = *alert;
    } else if (!alert && queue->listener == me) {
        queue->listener = 0;
    }
    spin_unlock(&queue->listener_lock, irq);
    return result;
}

void posix_queue_alert(struct posix_queue *queue)
{
    irq_state irq = spin_lock(&queue->listener_lock);
    int listener = queue->listener;
    struct signal_info alert = queue->alert;
    queue->listener = 0;
    spin_unlock(&queue->listener_lock, irq);

    struct process *process = listener ? family_find(listener) : NULL;
    alert.sender = thread_current()->process->id;
    if (process)
        signal_send(process, NULL, &alert);
    process_put(process);
}
