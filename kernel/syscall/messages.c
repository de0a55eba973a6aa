/* Baton's messages, as programs see them. The bytes are copied twice: from the sender into a kernel
 * message, and from there to the receiver. */
#include "file/connection.h"
#include "lib/string.h"
#include "syscall/syscall.h"

int message_copy(struct message *piece, uintptr_t address, size_t size, bool to_user)
{
    int error = 0;
    for (size_t done = 0; done < size && !error; done += MESSAGE_PIECE_SIZE, piece = piece->rest) {
        size_t part = MIN(size - done, MESSAGE_PIECE_SIZE);
        if (to_user)
            error = user_write(address + done, piece->data, part);
        else
            error = user_read(piece->data, address + done, part);
    }
    return error;
}

/* The whole message is copied in before any receiver can see it. */
int send_from_user(struct mailbox *mailbox, struct transfer *send, uintptr_t data, size_t size,
                   unsigned priority, uint64_t deadline)
{
    send->message = message_alloc(size, priority);
    if (!send->message)
        return -ENOMEM;
    int result = message_copy(send->message, data, size, false);
    if (result == 0)
        result = mailbox_send(mailbox, send, deadline);
    if (result)
        message_free(send->message);
    return result;
}

/* If the program cannot take the message, it goes back into the mailbox, so that it is not lost. */
long message_to_user(struct mailbox *mailbox, struct message *message, uintptr_t buffer,
                     uintptr_t note_address, const void *note, size_t note_size)
{
    size_t size = message->size;
    int error = thread_current()->sync.exiting ? -EINTR : 0;
    if (!error && note_address)
        error = user_write(note_address, note, note_size);
    if (!error)
        error = message_copy(message, buffer, size, true);
    if (error) {
        mailbox_put_back(mailbox, message);
        return error;
    }
    message_free(message);
    return (long)size;
}

static long deliver(struct mailbox *mailbox, struct message *message, uintptr_t buffer,
                    uintptr_t envelope)
{
    struct baton_envelope note = {message->sender, message->priority};
    return message_to_user(mailbox, message, buffer, envelope, &note, sizeof(note));
}

/* A name that others connect by must fit. A private mailbox's name is only a label, so it may be
 * cut. */
static int name_read(char name[BATON_NAME_SIZE], uintptr_t address, bool is_label)
{
    char given[BATON_NAME_SIZE];
    long length = user_read_string(given, address, sizeof(given));
    if (length == -EFAULT || (length <= 0 && !is_label))
        return length < 0 ? (int)length : -EINVAL;
    name_copy(name, given, BATON_NAME_SIZE);
    return 0;
}

long sys_mailbox_create(uintptr_t name, uint64_t capacity, uint64_t flags)
{
    if (capacity > BATON_MAILBOX_MAX || (flags & ~(BATON_BY_PRIORITY | BATON_PORT | BATON_PRIVATE)))
        return -EINVAL;
    char given[BATON_NAME_SIZE];
    struct file *file;
    int error = name_read(given, name, flags & BATON_PRIVATE);
    if (!error)
        error = connection_create(given, capacity, flags, &file);
    return error ? error : descriptor_add(file, 0, false);
}

long sys_mailbox_connect(uintptr_t name)
{
    char given[BATON_NAME_SIZE];
    struct file *file;
    int error = name_read(given, name, false);
    if (!error)
        error = connection_open(given, &file);
    return error ? error : descriptor_add(file, 0, false);
}

/* A process that leaves in this way has not died, so its peers get no error. */
static long leave(int handle, bool destroying)
{
    struct connection *connection = descriptor_get(handle, &connection_kind);
    if (!connection)
        return -EBADF;
    connection->is_peer = false;
    if (destroying || connection->owns_port)
        connection_destroy(connection);
    file_put(&connection->file);
    return sys_close(handle);
}

long sys_mailbox_leave(int handle)
{
    return leave(handle, false);
}

long sys_mailbox_destroy(int handle)
{
    return leave(handle, true);
}

/* Returns a reference to the connection, or NULL. From now on the process counts as a peer. */
static struct connection *use_mailbox(int handle)
{
    struct connection *connection = descriptor_get(handle, &connection_kind);
    if (connection && !connection->is_peer)
        connection->is_peer = true;
    return connection;
}

long sys_mailbox_send(int handle, uintptr_t data, size_t size, uint64_t priority, uint64_t deadline)
{
    if (size > BATON_MESSAGE_MAX)
        return -EMSGSIZE;
    if (priority >= BATON_PRIORITY_LEVELS)
        return -EINVAL;
    struct connection *connection = use_mailbox(handle);
    if (!connection)
        return -EBADF;
    struct transfer send = {0};
    int result = send_from_user(&connection->named->mailbox, &send, data, size, priority, deadline);
    file_put(&connection->file);
    return result;
}

/* Anybody may send to a port, but only its owner may receive. */
long sys_mailbox_receive(int handle, uintptr_t buffer, size_t size, uintptr_t envelope,
                         uint64_t deadline)
{
    struct connection *connection = use_mailbox(handle);
    if (!connection)
        return -EBADF;
    struct named_mailbox *named = connection->named;
    struct transfer receive = {.room = size};
    long result = -EPERM;
    if (!named->port_owner || named->port_owner == thread_current()->process->id)
        result = mailbox_receive(&named->mailbox, &receive, deadline);
    if (result == 0)
        result = deliver(&named->mailbox, receive.message, buffer, envelope);
    file_put(&connection->file);
    return result;
}

long sys_mailbox_status(int handle, uintptr_t status)
{
    struct connection *connection = descriptor_get(handle, &connection_kind);
    if (!connection)
        return -EBADF;
    struct mailbox *mailbox = &connection->named->mailbox;
    irq_state irq = spin_lock(&mailbox->lock);
    struct baton_mailbox_status now = {mailbox->capacity, mailbox->queued, mailbox->senders.length,
                                       mailbox->receivers.length, connection->named->connections};
    int closed = mailbox->closed;
    spin_unlock(&mailbox->lock, irq);
    file_put(&connection->file);
    return closed ? closed : user_write(status, &now, sizeof(now));
}

/* Sends to a thread's inbox. */
static long send_directly(int id, uintptr_t data, size_t size, bool until_received,
                          uint64_t deadline)
{
    if (size > BATON_MESSAGE_MAX)
        return -EMSGSIZE;
    struct thread *receiver = thread_find(id);
    struct transfer send = {.until_received = until_received};
    int result = -ESRCH;
    if (receiver && receiver->space)
        result = send_from_user(&receiver->inbox.mailbox, &send, data, size, 0, deadline);
    thread_put(receiver);
    return result;
}

/* A direct send waits until the message has been received. */
long sys_message_send(int receiver, uintptr_t data, size_t size, uint64_t deadline)
{
    return send_directly(receiver, data, size, true, deadline);
}

/* A post does not wait. It fails if the receiver's inbox is full. */
long sys_message_post(int receiver, uintptr_t data, size_t size)
{
    return send_directly(receiver, data, size, false, NO_WAIT);
}

long sys_message_receive(int sender, uintptr_t buffer, size_t size, uintptr_t envelope,
                         uint64_t deadline)
{
    struct inbox *inbox = &thread_current()->inbox;
    struct thread *named = sender == ANYONE ? NULL : thread_find(sender);
    struct transfer receive = {.from = sender, .room = size};
    int result = inbox_receive(inbox, named ? &named->inbox : NULL, &receive, deadline);
    thread_put(named);
    return result ? result : deliver(&inbox->mailbox, receive.message, buffer, envelope);
}

long sys_message_arrived(int sender)
{
    return mailbox_has_message(&thread_current()->inbox.mailbox, sender);
}
