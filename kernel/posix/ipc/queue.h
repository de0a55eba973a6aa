/* A POSIX message queue: a mailbox in priority order, whose name is a file's. */
#pragma once

#include "ipc/mailbox.h"
#include "posix/signal/signal.h"

#include <baton/abi.h>

/* A process that mq_notify() registered. It wants a signal, or a message in another queue. */
struct listener {
    int process;               /* 0 for none */
    struct signal_info signal; /* number 0 for none */
    struct inode *channel;     /* that other queue; a reference, or NULL */
    struct message *note;      /* for it */
};

struct posix_queue {
    struct mailbox mailbox;
    char name[BATON_NAME_SIZE];
    size_t message_size;
    struct spinlock listener_lock;
    struct listener listener; /* guarded by listener_lock */
    bool is_channel;
};

struct posix_queue *posix_queue_create(const char *name, unsigned capacity, size_t message_size);
void posix_queue_free(struct posix_queue *queue);

/* Takes over what the listener holds, even when it fails with -EBUSY. */
int posix_queue_listen(struct posix_queue *queue, struct listener *listener);
void posix_queue_stop_listening(struct posix_queue *queue, int process);

/* A message has come to the empty queue, and no receiver was waiting. */
void posix_queue_alert(struct posix_queue *queue);
