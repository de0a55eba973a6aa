/* Which socket has which address. There are three kinds: a port of a loopback address (127.x.x.x),
 * a path, and a name that begins with a zero byte, which Linux calls abstract. */
#include "posix/calls.h"
#include "posix/fs/names.h"
#include "posix/socket/socket.h"

#include <linux/fcntl.h>

#define LOOPBACK        127
#define FIRST_FREE_PORT 32768 /* Linux's range for ports that the kernel picks */
#define FREE_PORTS      28232

static struct list bound = LIST_INIT(bound); /* guarded by sockets_lock */

static bool is_any_host(const struct address *address)
{
    return memcmp(address->host, (uint8_t[4]){0}, sizeof(address->host)) == 0;
}

static bool is_path(const struct address *address)
{
    return address->family == AF_UNIX && address->path[0] != '\0';
}

/* Not for paths: two spellings may name one file, and one spelling may name a new file. */
static bool match(const struct address *a, const struct address *b)
{
    if (a->family != b->family)
        return false;
    if (a->family == AF_UNIX)
        return a->size == b->size && memcmp(a, b, a->size) == 0;
    return a->port[1] == b->port[1] && a->port[0] == b->port[0] &&
           (is_any_host(a) || is_any_host(b) || memcmp(a->host, b->host, sizeof(a->host)) == 0);
}

static bool may_share(struct socket *socket, struct socket *other)
{
    if (socket->family != AF_INET)
        return false;
    if (socket->options[OPTION_REUSE_PORT] && other->options[OPTION_REUSE_PORT])
        return true;
    return socket->options[OPTION_REUSE_ADDRESS] && other->options[OPTION_REUSE_ADDRESS] &&
           other->state != SOCKET_LISTENING;
}

static bool is_taken(struct socket *socket, const struct address *address, bool shares)
{
    list_for_each(struct socket, other, &bound, bound_link) {
        if (other != socket && match(&other->local, address) &&
            !(shares && may_share(socket, other)))
            return true;
    }
    return false;
}

bool address_is_taken(struct socket *socket)
{
    return !socket->node && is_taken(socket, &socket->local, true);
}

/* There are more numbers than sockets, so this ends. */
static void pick_free(struct socket *socket, struct address *address)
{
    static unsigned next;
    do {
        unsigned number = FIRST_FREE_PORT + next++ % FREE_PORTS;
        if (address->family == AF_INET) {
            address->port[0] = number >> 8;
            address->port[1] = number & 0xff;
        } else {
            size_t length = format(address->path + 1, sizeof(address->path) - 1, "%05x", number);
            address->size = offsetof(struct address, path) + 1 + length;
        }
    } while (is_taken(socket, address, false));
}

static int tidy_path_of(const struct address *address, char tidy[PATH_SIZE])
{
    int error = directory_path(AT_FDCWD, tidy);
    return error ? error : path_tidy(address->path, tidy);
}

/* The file outlives the socket. A program must unlink it before it can bind that path again. */
static int make_node(struct socket *socket, const struct address *address)
{
    char tidy[PATH_SIZE];
    int error = tidy_path_of(address, tidy);
    if (error)
        return error;
    struct inode *node = inode_create(INODE_SOCKET, permissions_for(0777));
    error = node ? name_add(tidy, node, NULL) : -ENOMEM;
    if (error)
        inode_put(node);
    else
        socket->node = node;
    return error == -EEXIST ? -EADDRINUSE : error;
}

static bool leaves_choice(const struct address *address)
{
    if (address->family == AF_INET)
        return address->port[0] == 0 && address->port[1] == 0;
    return address->size == sizeof(address->family);
}

int address_bind(struct socket *socket, const struct address *address)
{
    struct address chosen = *address;
    int error = 0;
    if (address->family == AF_INET && !is_any_host(address) && address->host[0] != LOOPBACK)
        error = -EADDRNOTAVAIL;
    else if (list_is_linked(&socket->bound_link) || socket->state == SOCKET_CONNECTED)
        error = -EINVAL;
    else if (is_path(address))
        error = make_node(socket, address);
    else if (leaves_choice(address))
        pick_free(socket, &chosen);
    else if (is_taken(socket, address, true))
        error = -EADDRINUSE;
    if (error)
        return error;
    socket->local = chosen;
    list_push_back(&bound, &socket->bound_link);
    return 0;
}

int address_bind_any(struct socket *socket)
{
    return list_is_linked(&socket->bound_link) ? 0 : address_bind(socket, &socket->local);
}

/* The socket that is found moves to the back, so listeners that share a port take turns. */
static int find_listener(const struct address *address, const struct inode *node,
                         struct socket **listener)
{
    list_for_each(struct socket, socket, &bound, bound_link) {
        if (socket->state == SOCKET_LISTENING &&
            (node ? socket->node == node : match(&socket->local, address))) {
            list_remove(&socket->bound_link);
            list_push_back(&bound, &socket->bound_link);
            *listener = socket;
            return 0;
        }
    }
    return -ECONNREFUSED;
}

int address_find_listener(struct address *address, struct socket **listener)
{
    if (address->family == AF_INET && is_any_host(address))
        memcpy(address->host, (uint8_t[]){LOOPBACK, 0, 0, 1}, sizeof(address->host));
    if (address->family == AF_INET && address->host[0] != LOOPBACK)
        return -ENETUNREACH;
    if (!is_path(address))
        return find_listener(address, NULL, listener);
    char tidy[PATH_SIZE];
    struct inode *node = NULL;
    int error = tidy_path_of(address, tidy);
    if (!error)
        error = name_find(tidy, &node);
    if (!error)
        error = find_listener(address, node, listener);
    inode_put(node);
    return error;
}
