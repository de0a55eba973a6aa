/* A POSIX message queue: a mailbox in priority order, whose name is a file's. */
#pragma once

#include "ipc/mailbox.h"
#include "proc/signal.h"

#include <baton/abi.h>

struct posix_queue {
    struct mailbox mailbox;
    char name[BATON_NAME_SIZE];
    size_t message_size;
    struct spinlock listener_lock;
    int listener;             /* the process that mq_notify() registered, or 0 */
    struct signal_info alert; /* what it wants to be sent; number 0 for nothing */
};

struct posix_queue *posix_queue_create(const char *name, unsigned capacity, size_t message_size);
void posix_queue_free(struct posix_queue *queue);

/* Registers the current process, or fails with -EBUSY. NULL withdraws it. */
int posix_queue_listen(struct posix_queue *queue, const struct signal_info *alert);

/* A message has come to the empty queue, and no receiver was waiting. */
void posix_queue_alert(struct posix_queue *queue);
