/* setsockopt() and getsockopt(). */
#include "posix/calls.h"
#include "posix/io/pipe.h"
#include "posix/socket/socket.h"

#include <asm/socket.h>

#define TCP_NODELAY 1

/* One number for a level and an option of that level. */
#define KEY(level, option) ((uint64_t)(unsigned)(level) << 32 | (unsigned)(option))
#define GENERAL(option)    KEY(SOL_SOCKET, option)

union value {
    int number;
    struct {
        int on;
        int seconds;
    } linger;
    struct {
        long seconds;
        long microseconds;
    } time;
};

/* Where a socket keeps an option that is on or off. Returns NULL for any other. */
static _Atomic uint64_t *find_switch(struct socket *socket, uint64_t key)
{
    switch (key) {
    case GENERAL(SO_REUSEADDR):
        return &socket->options[OPTION_REUSE_ADDRESS];
    case GENERAL(SO_REUSEPORT):
        return &socket->options[OPTION_REUSE_PORT];
    case GENERAL(SO_KEEPALIVE):
        return &socket->options[OPTION_KEEP_ALIVE];
    case KEY(IPPROTO_TCP, TCP_NODELAY):
        return &socket->options[OPTION_NO_DELAY];
    }
    return NULL;
}

static _Atomic uint64_t *find_time_out(struct socket *socket, uint64_t key)
{
    if (key == GENERAL(SO_RCVTIMEO))
        return &socket->options[OPTION_RECEIVE_NS];
    return key == GENERAL(SO_SNDTIMEO) ? &socket->options[OPTION_SEND_NS] : NULL;
}

static size_t size_of(struct socket *socket, uint64_t key)
{
    union value value;
    if (find_time_out(socket, key))
        return sizeof(value.time);
    return key == GENERAL(SO_LINGER) ? sizeof(value.linger) : sizeof(value.number);
}

static int set_time_out(_Atomic uint64_t *ns, long seconds, long microseconds)
{
    if (microseconds < 0 || microseconds >= 1000000)
        return -EDOM;
    if (seconds < 0)
        *ns = 1; /* it has passed already */
    else
        *ns = MIN((uint64_t)seconds, MAX_SECONDS) * NS_PER_SECOND + microseconds * 1000;
    return 0;
}

static int set(struct socket *socket, uint64_t key, const union value *value)
{
    if (find_time_out(socket, key))
        return set_time_out(find_time_out(socket, key), value->time.seconds,
                            value->time.microseconds);
    if (find_switch(socket, key)) {
        *find_switch(socket, key) = value->number != 0;
    } else if (key == GENERAL(SO_LINGER)) {
        socket->options[OPTION_LINGERS] = value->linger.on != 0;
        socket->options[OPTION_LINGER_SECONDS] = (unsigned)value->linger.seconds;
    } else if (key != GENERAL(SO_RCVBUF) && key != GENERAL(SO_SNDBUF)) { /* those are only hints */
        return -ENOPROTOOPT;
    }
    return 0;
}

static int get(struct socket *socket, uint64_t key, union value *value)
{
    if (find_switch(socket, key)) {
        value->number = (int)*find_switch(socket, key);
    } else if (find_time_out(socket, key)) {
        uint64_t ns = *find_time_out(socket, key);
        value->time.seconds = (long)(ns / NS_PER_SECOND);
        value->time.microseconds = (long)(ns % NS_PER_SECOND / 1000);
    } else if (key == GENERAL(SO_LINGER)) {
        value->linger.on = (int)socket->options[OPTION_LINGERS];
        value->linger.seconds = (int)socket->options[OPTION_LINGER_SECONDS];
    } else if (key == GENERAL(SO_RCVBUF) || key == GENERAL(SO_SNDBUF)) {
        value->number = PIPE_SIZE;
    } else if (key == GENERAL(SO_ERROR)) {
        value->number = -atomic_exchange(&socket->error, 0);
    } else if (key == GENERAL(SO_TYPE)) {
        value->number = SOCK_STREAM;
    } else if (key == GENERAL(SO_DOMAIN)) {
        value->number = socket->family;
    } else if (key == GENERAL(SO_ACCEPTCONN)) {
        value->number = socket->state == SOCKET_LISTENING;
    } else {
        return -ENOPROTOOPT;
    }
    return 0;
}

/* Gives a reference. */
static int get_socket_with(int level, int descriptor, struct socket **socket)
{
    int error = socket_get(descriptor, socket);
    if (error || level == SOL_SOCKET || (*socket)->family == AF_INET)
        return error;
    file_put(&(*socket)->open.file);
    return -EOPNOTSUPP;
}

long sys_setsockopt(int descriptor, int level, int option, uintptr_t from, int size)
{
    struct socket *socket;
    int error = get_socket_with(level, descriptor, &socket);
    if (error)
        return error;
    union value value;
    size_t needed = size_of(socket, KEY(level, option));
    error = size < (int)needed ? -EINVAL : user_read(&value, from, needed);
    if (!error)
        error = set(socket, KEY(level, option), &value);
    file_put(&socket->open.file);
    return error == -ENOPROTOOPT ? command_missing("setsockopt", "option", option, error) : error;
}

long sys_getsockopt(int descriptor, int level, int option, uintptr_t to, uintptr_t size)
{
    struct socket *socket;
    int room;
    if (user_read(&room, size, sizeof(room)))
        return -EFAULT;
    int error = room < 0 ? -EINVAL : get_socket_with(level, descriptor, &socket);
    if (error)
        return error;
    union value value;
    size_t given = MIN((size_t)room, size_of(socket, KEY(level, option)));
    error = get(socket, KEY(level, option), &value);
    file_put(&socket->open.file);
    if (error)
        return command_missing("getsockopt", "option", option, error);
    return user_write(to, &value, given) ? -EFAULT : user_write_word(size, given);
}
