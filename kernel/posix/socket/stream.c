/* Sending and receiving. The pipes do the waiting. This file adds what a socket says at the end of
 * a connection. */
#include "posix/calls.h"
#include "posix/io/pipe.h"
#include "posix/socket/socket.h"

uint64_t socket_deadline(struct socket *socket, enum socket_option time_out)
{
    uint64_t ns = socket->options[time_out];
    return MIN(ns ? clock_now() + ns : FOREVER, file_deadline(&socket->open.file));
}

/* A call with a time-out is not made again after a handler, whatever SA_RESTART says. */
long socket_wait_result(struct socket *socket, enum socket_option time_out, long result)
{
    if (result == -ETIMEDOUT)
        return -EAGAIN;
    return on_signal(result, socket->options[time_out] ? RESTART_UNHANDLED : RESTART_IF_ASKED);
}

/* Returns whether the connection was reset. Only one call learns of that. */
static bool take_reset(struct socket *socket)
{
    int reset = -ECONNRESET;
    return atomic_compare_exchange_strong(&socket->error, &reset, 0);
}

long socket_receive(struct socket *socket, uintptr_t to, size_t size, int flags)
{
    if (socket->state != SOCKET_CONNECTED)
        return socket->family == AF_INET ? -ENOTCONN : -EINVAL;
    uint64_t deadline = flags & MSG_DONTWAIT ? NO_WAIT : socket_deadline(socket, OPTION_RECEIVE_NS);
    size_t done = 0;
    long result;
    do {
        result = pipe_take(socket->in, to + done, size - done, deadline, flags & MSG_PEEK);
        done += MAX(result, 0);
    } while ((flags & MSG_WAITALL) && result > 0 && done < size);
    if (done > 0 || size == 0)
        return (long)done;
    if (result == 0 && take_reset(socket))
        return -ECONNRESET;
    return socket_wait_result(socket, OPTION_RECEIVE_NS, result);
}

/* With TCP, a sender learns that its peer has closed only from the answer to a write. So the first
 * such write succeeds, although nobody will read it. */
static long send_to_nobody(struct socket *socket, size_t size)
{
    long result = -EPIPE;
    mutex_lock(&sockets_lock);
    if (!socket->has_shut_output && !socket->is_reset) {
        socket->is_reset = true;
        socket->error = -EPIPE;
        poll_notify(&socket->open.inode->pollers);
        result = (long)size;
    } else if (atomic_exchange(&socket->error, 0) == -ECONNRESET) {
        result = -ECONNRESET;
    }
    mutex_unlock(&sockets_lock);
    return result;
}

long socket_send(struct socket *socket, uintptr_t from, size_t size, int flags, bool is_user)
{
    long result = socket->family == AF_INET ? -EPIPE : -ENOTCONN;
    if (socket->state == SOCKET_CONNECTED) {
        uint64_t deadline =
            flags & MSG_DONTWAIT ? NO_WAIT : socket_deadline(socket, OPTION_SEND_NS);
        result = pipe_give(socket->out, from, size, is_user, deadline);
        if (result == -EPIPE && socket->family == AF_INET)
            result = send_to_nobody(socket, size);
    }
    if (result == -EPIPE && !(flags & MSG_NOSIGNAL))
        pipe_raise_signal();
    return socket_wait_result(socket, OPTION_SEND_NS, result);
}

/* A socket has hung up only when both directions have ended. */
static unsigned connection_ready(struct socket *socket)
{
    unsigned in = pipe_kind.ready(socket->in, READY_TO_READ);
    unsigned out = pipe_kind.ready(socket->out, READY_TO_WRITE);
    unsigned ready = (in & READY_TO_READ) | (out ? READY_TO_WRITE : 0);
    bool output_ended = socket->family == AF_INET ? socket->has_shut_output || socket->is_reset
                                                  : (out & READY_ERROR) != 0;
    if (in & READY_HUNG_UP)
        ready |= READY_TO_READ | READY_INPUT_ENDED;
    if ((in & READY_HUNG_UP) && output_ended)
        ready |= READY_HUNG_UP;
    if (socket->error)
        ready |= READY_ERROR;
    return ready;
}

unsigned socket_ready(struct file *file, unsigned wanted)
{
    (void)wanted;
    struct socket *socket = (struct socket *)file;
    unsigned ready = READY_TO_WRITE | READY_HUNG_UP;
    mutex_lock(&sockets_lock);
    if (socket->state == SOCKET_LISTENING)
        ready = socket->queued > 0 ? READY_TO_READ : 0;
    else if (socket->state == SOCKET_CONNECTED)
        ready = connection_ready(socket);
    mutex_unlock(&sockets_lock);
    return ready;
}
