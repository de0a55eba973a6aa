/* send() and recv(), and their forms with several buffers. */
#include "posix/calls.h"
#include "posix/socket/socket.h"

#include <linux/uio.h>

/* A struct msghdr. */
struct message_header {
    uintptr_t name;
    unsigned name_size;
    uintptr_t vectors;
    size_t count;
    uintptr_t control;
    size_t control_size;
    int flags;
};

/* Gives a reference, unless a flag is one that Baton lacks. */
static long get_for(const char *call, int descriptor, int flags, struct socket **socket)
{
    int unknown = flags & ~(MSG_PEEK | MSG_DONTWAIT | MSG_WAITALL | MSG_NOSIGNAL | MSG_MORE);
    if ((flags & MSG_PEEK) && (flags & MSG_WAITALL))
        unknown |= MSG_PEEK | MSG_WAITALL;
    if (!unknown)
        return socket_get(descriptor, socket);
    command_missing(call, "flags", unknown, -EOPNOTSUPP);
    return -EOPNOTSUPP;
}

/* TCP ignores an address, because a stream has only one peer. */
static int refuse_address(const struct socket *socket, unsigned name_size)
{
    if (name_size == 0 || socket->family == AF_INET)
        return 0;
    return socket->state == SOCKET_CONNECTED ? -EISCONN : -EOPNOTSUPP;
}

long sys_sendto(int descriptor, uintptr_t buffer, size_t size, int flags, uintptr_t name,
                unsigned name_size)
{
    struct socket *socket;
    long result = get_for("sendto", descriptor, flags, &socket);
    if (result)
        return result;
    result = refuse_address(socket, name ? name_size : 0);
    if (result == 0)
        result = socket_send(socket, buffer, MIN(size, MAX_TRANSFER), flags, true);
    file_put(&socket->open.file);
    return result;
}

long sys_recvfrom(int descriptor, uintptr_t buffer, size_t size, int flags, uintptr_t name,
                  uintptr_t name_size)
{
    struct socket *socket;
    long result = get_for("recvfrom", descriptor, flags, &socket);
    if (result == -ENOTSOCK)
        return queue_read_channel(descriptor, buffer, size);
    if (result)
        return result;
    result = socket_receive(socket, buffer, MIN(size, MAX_TRANSFER), flags);
    file_put(&socket->open.file);
    return result >= 0 && name && user_write_word(name_size, 0) ? -EFAULT : result;
}

static long transfer_parts(struct socket *socket, const struct message_header *header, int flags,
                           bool sending)
{
    long total = 0;
    for (size_t i = 0; i < header->count; i++) {
        struct iovec part = {0};
        long done = user_read(&part, header->vectors + i * sizeof(part), sizeof(part));
        size_t size = MIN(part.iov_len, MAX_TRANSFER);
        if (done == 0 && sending)
            done = socket_send(socket, (uintptr_t)part.iov_base, size, flags, true);
        else if (done == 0)
            done = socket_receive(socket, (uintptr_t)part.iov_base, size, flags);
        if (done < 0)
            return total > 0 ? total : done;
        total += done;
        if ((size_t)done < part.iov_len || (!sending && (flags & MSG_PEEK) && total > 0))
            break;
        /* Once it has something, a read takes only what has arrived. */
        if (!sending && total > 0 && !(flags & MSG_WAITALL))
            flags |= MSG_DONTWAIT;
    }
    return total;
}

static int header_read(struct message_header *header, uintptr_t address)
{
    if (user_read(header, address, sizeof(*header)))
        return -EFAULT;
    return header->count > UIO_MAXIOV ? -EMSGSIZE : 0;
}

/* A short message is never mixed with another, even if it has several parts. */
static long send_message(struct socket *socket, const struct message_header *header, int flags)
{
    char *page = page_alloc_dirty();
    size_t size = page ? vectors_gather(page, header->vectors, (int)header->count) : 0;
    long result = size ? socket_send(socket, (uintptr_t)page, size, flags, false)
                       : transfer_parts(socket, header, flags, true);
    page_put(page);
    return result;
}

long sys_sendmsg(int descriptor, uintptr_t address, int flags)
{
    struct message_header header;
    struct socket *socket;
    long result = header_read(&header, address);
    if (result == 0 && header.control_size > 0)
        result = command_missing("sendmsg", "control data of size", (long)header.control_size,
                                 -EOPNOTSUPP);
    if (result || (result = get_for("sendmsg", descriptor, flags, &socket)))
        return result;
    result = refuse_address(socket, header.name ? header.name_size : 0);
    if (result == 0)
        result = send_message(socket, &header, flags);
    file_put(&socket->open.file);
    return result;
}

long sys_recvmsg(int descriptor, uintptr_t address, int flags)
{
    struct message_header header;
    struct socket *socket;
    long result = header_read(&header, address);
    if (result || (result = get_for("recvmsg", descriptor, flags, &socket)))
        return result;
    result = transfer_parts(socket, &header, flags, false);
    file_put(&socket->open.file);
    header.name_size = 0;
    header.control_size = 0;
    header.flags = 0;
    return result >= 0 && user_write(address, &header, sizeof(header)) ? -EFAULT : result;
}
