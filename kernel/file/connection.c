/* Named mailboxes and ports. Each process that uses one has its own connection to it.
 *
 * A process that waits for a message must not wait for ever because the only other process has
 * died. So when a peer exits without leaving properly, and one connection is left, that one gets
 * -EPIPE once. */
#include "file/connection.h"

#include "lib/string.h"

static struct spinlock names_lock = SPINLOCK_INIT("mailbox names");
static struct list names = LIST_INIT(names); /* guarded by names_lock */

static struct named_mailbox *find(const char *name)
{
    list_for_each(struct named_mailbox, named, &names, link) {
        if (strcmp(named->name, name) == 0)
            return named;
    }
    return NULL;
}

/* Makes a new connection, or returns NULL. Needs names_lock. */
static struct file *connect(struct named_mailbox *named, bool is_peer)
{
    struct connection *connection = file_create(&connection_kind, sizeof(*connection));
    if (!connection)
        return NULL;
    connection->named = named;
    connection->is_peer = is_peer;
    named->connections++;
    /* A child that inherits the mailbox may become the new peer, so withdraw a pending notice. If
     * the child never uses the mailbox, connection_close() gives the notice again. */
    bool was_pending = mailbox_give_notice(&named->mailbox, 0);
    named->peer_died = !is_peer && (named->peer_died || was_pending);
    return &connection->file;
}

/* Looking for the name and adding it happen under one lock. So if two processes race, exactly one
 * succeeds. */
int connection_create(const char *name, unsigned capacity, unsigned flags, struct file **file)
{
    struct named_mailbox *named = heap_alloc(sizeof(*named));
    if (!named)
        return -ENOMEM;
    name_copy(named->name, name, sizeof(named->name));
    mailbox_init(&named->mailbox, named->name, capacity, flags & BATON_BY_PRIORITY);
    named->port_owner = flags & BATON_PORT ? thread_current()->descriptors->owner : 0;
    list_init(&named->link);

    bool listed = !(flags & BATON_PRIVATE);
    irq_state irq = spin_lock(&names_lock);
    bool taken = listed && find(named->name);
    *file = taken ? NULL : connect(named, true);
    if (*file && listed)
        list_push_front(&names, &named->link);
    spin_unlock(&names_lock, irq);

    if (!*file) {
        heap_free(named);
        return taken ? -EEXIST : -ENOMEM;
    }
    ((struct connection *)*file)->owns_port = flags & BATON_PORT;
    return 0;
}

int connection_open(const char *name, struct file **file)
{
    irq_state irq = spin_lock(&names_lock);
    struct named_mailbox *named = find(name);
    if (named)
        *file = connect(named, true);
    spin_unlock(&names_lock, irq);
    if (!named)
        return -ENOENT;
    return *file ? 0 : -ENOMEM;
}

/* A child of fork() becomes a peer only when it first sends or receives. */
static struct file *connection_inherit(struct file *file)
{
    irq_state irq = spin_lock(&names_lock);
    struct file *inherited = connect(((struct connection *)file)->named, false);
    spin_unlock(&names_lock, irq);
    return inherited;
}

/* Takes the name away, and makes every call on the mailbox fail. Needs names_lock. */
static void end(struct named_mailbox *named)
{
    list_remove(&named->link);
    mailbox_close(&named->mailbox, -EIDRM);
}

void connection_destroy(struct connection *connection)
{
    irq_state irq = spin_lock(&names_lock);
    end(connection->named);
    spin_unlock(&names_lock, irq);
}

/* The mailbox ends with its last connection. A port ends with its owner. */
static void connection_close(struct file *file)
{
    struct connection *connection = (struct connection *)file;
    struct named_mailbox *named = connection->named;
    irq_state irq = spin_lock(&names_lock);
    int left = --named->connections;
    named->peer_died |= connection->is_peer;
    if (left == 0 || connection->owns_port) {
        end(named);
    } else if (left == 1 && named->peer_died) {
        named->peer_died = false;
        mailbox_give_notice(&named->mailbox, -EPIPE);
    }
    spin_unlock(&names_lock, irq);
    if (left == 0)
        heap_free(named);
}

const struct file_kind connection_kind = {.close = connection_close, .inherit = connection_inherit};
