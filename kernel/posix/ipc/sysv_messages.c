/* System V message queues. Each message has a type, and a receiver may ask for a certain type. A
 * queue is full when it holds too many bytes. A mailbox knows neither, so this file has its own
 * list of messages. As in a mailbox, the thread that arrives second completes the transfer. */
#include "posix/calls.h"
#include "posix/fs/inode.h"
#include "posix/ipc/sysv.h"

#include <linux/msg.h>

/* A message is stored as the program has it: the type, then the text. */
#define TYPE_SIZE sizeof(long)

struct queue {
    struct sysv_object object;
    struct list messages;
    struct wait_queue senders;
    struct wait_queue receivers;
    struct msqid64_ds status; /* holds the counts and the times */
};

/* One send or one receive. It lives on the caller's stack. */
struct call {
    struct waiter waiter;
    struct message *message;
    int process;
    int flags;
    long type;   /* receiver: which message it wants */
    size_t room; /* receiver: for the text */
};

static long type_of(const struct message *message)
{
    return *(const long *)message->data;
}

static size_t text_size(const struct message *message)
{
    return message->size - TYPE_SIZE;
}

static int create(size_t unused, struct sysv_object **made)
{
    (void)unused;
    struct queue *queue = heap_alloc(sizeof(*queue));
    if (!queue)
        return -ENOMEM;
    list_init(&queue->messages);
    wait_queue_init(&queue->senders, "room in a System V message queue", NULL);
    wait_queue_init(&queue->receivers, "a message in a System V queue", NULL);
    queue->status.msg_qbytes = MSGMNB;
    *made = &queue->object;
    return 0;
}

long sys_msgget(int key, int flags)
{
    return sysv_get(SYSV_MESSAGES, key, 0, flags, create);
}

/* Type 0 asks for any message, and a negative type for any up to that size. */
static bool wants(const struct call *receive, const struct message *message)
{
    if (receive->type <= 0)
        return receive->type == 0 || type_of(message) + receive->type <= 0;
    return (type_of(message) == receive->type) != !!(receive->flags & MSG_EXCEPT);
}

/* Gives a message to a receiver, unless it is too long. */
static int give(struct queue *queue, struct call *receive, struct message *message)
{
    if (text_size(message) > receive->room && !(receive->flags & MSG_NOERROR))
        return -E2BIG;
    receive->message = message;
    queue->status.msg_lrpid = receive->process;
    queue->status.msg_rtime = sysv_time();
    return 0;
}

/* Completes a send, or returns false if the queue is too full. Empty messages are limited too. */
static bool try_send(struct queue *queue, struct call *send)
{
    struct msqid64_ds *status = &queue->status;
    if (status->msg_cbytes + text_size(send->message) > status->msg_qbytes ||
        status->msg_qnum >= status->msg_qbytes)
        return false;
    status->msg_lspid = send->process;
    status->msg_stime = sysv_time();
    list_for_each(struct call, receive, &queue->receivers.waiters, waiter.place.link) {
        if (!wants(receive, send->message) || receive->waiter.thread->sync.exiting)
            continue;
        int error = give(queue, receive, send->message);
        wait_queue_wake(&queue->receivers, &receive->waiter, error);
        if (!error)
            return true;
    }
    list_push_back(&queue->messages, &send->message->place.link);
    status->msg_cbytes += text_size(send->message);
    status->msg_qnum++;
    return true;
}

static void admit_senders(struct queue *queue)
{
    list_for_each(struct call, send, &queue->senders.waiters, waiter.place.link) {
        if (try_send(queue, send))
            wait_queue_wake(&queue->senders, &send->waiter, 0);
    }
}

long sys_msgsnd(int id, uintptr_t buffer, size_t size, int flags)
{
    if (size > MSGMAX)
        return -EINVAL;
    struct call send = {.process = thread_current()->process->id};
    send.message = pages_exceed(STORAGE_RESERVE) ? message_alloc(TYPE_SIZE + size, 0) : NULL;
    int result =
        send.message ? message_copy(send.message, buffer, TYPE_SIZE + size, false) : -ENOMEM;
    irq_state irq = spin_lock(&sysv_lock);
    struct queue *queue = sysv_find(SYSV_MESSAGES, id);
    if (result == 0 && (!queue || type_of(send.message) < 1))
        result = -EINVAL;
    if (result == 0 && !try_send(queue, &send))
        result = wait_queue_sleep_as(&queue->senders, &send.waiter, &sysv_lock,
                                     flags & IPC_NOWAIT ? NO_WAIT : FOREVER);
    spin_unlock(&sysv_lock, irq);
    if (result)
        message_free(send.message);
    return on_signal(result, RESTART_UNHANDLED);
}

/* The first message that the receiver wants. For a negative type, the first of the lowest type. */
static struct message *choose(struct queue *queue, const struct call *receive)
{
    struct message *best = NULL;
    list_for_each(struct message, message, &queue->messages, place.link) {
        if (wants(receive, message) && (!best || type_of(message) < type_of(best)))
            best = message;
        if (best && receive->type >= 0)
            break;
    }
    return best;
}

static int take(struct queue *queue, struct call *receive)
{
    struct message *message = choose(queue, receive);
    if (!message && (receive->flags & IPC_NOWAIT))
        return -ENOMSG;
    if (!message)
        return wait_queue_sleep_as(&queue->receivers, &receive->waiter, &sysv_lock, FOREVER);
    int error = give(queue, receive, message);
    if (error)
        return error;
    list_remove(&message->place.link);
    queue->status.msg_cbytes -= text_size(message);
    queue->status.msg_qnum--;
    admit_senders(queue);
    return 0;
}

/* As on Linux, a message is lost if the buffer turns out to be bad. */
long sys_msgrcv(int id, uintptr_t buffer, size_t room, long type, int flags)
{
    if ((long)room < 0 || (flags & MSG_COPY))
        return -EINVAL;
    struct call receive = {
        .process = thread_current()->process->id, .flags = flags, .type = type, .room = room};
    irq_state irq = spin_lock(&sysv_lock);
    struct queue *queue = sysv_find(SYSV_MESSAGES, id);
    int error = queue ? take(queue, &receive) : -EINVAL;
    spin_unlock(&sysv_lock, irq);
    if (!receive.message)
        return on_signal(error, RESTART_UNHANDLED);
    size_t size = MIN(text_size(receive.message), room);
    error = message_copy(receive.message, buffer, TYPE_SIZE + size, true);
    message_free(receive.message);
    return error ? error : (long)size;
}

static int control(struct queue *queue, int command, uintptr_t argument)
{
    struct msqid64_ds wanted;
    switch (command) {
    case IPC_RMID:
        wait_queue_wake_all(&queue->senders, -EIDRM);
        wait_queue_wake_all(&queue->receivers, -EIDRM);
        list_for_each(struct message, message, &queue->messages, place.link)
            message_free(message);
        sysv_free(&queue->object);
        return 0;
    case IPC_STAT:
        queue->status.msg_perm = queue->object.permissions;
        queue->status.msg_ctime = queue->object.changed_at;
        return user_write(argument, &queue->status, sizeof(queue->status));
    case IPC_SET:
        if (user_read(&wanted, argument, sizeof(wanted)))
            return -EFAULT;
        queue->status.msg_qbytes = wanted.msg_qbytes;
        admit_senders(queue);
        return sysv_set(&queue->object, argument);
    default:
        return -EINVAL;
    }
}

long sys_msgctl(int id, int command, uintptr_t argument)
{
    if (!sysv_is_common_command(command))
        return command_missing("msgctl", "command", command, -EINVAL);
    irq_state irq = spin_lock(&sysv_lock);
    struct queue *queue = sysv_find(SYSV_MESSAGES, id);
    int result = queue ? control(queue, command, argument) : -EINVAL;
    spin_unlock(&sysv_lock, irq);
    return result;
}
