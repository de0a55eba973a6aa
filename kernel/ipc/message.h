/* A message on its way. It is whole before it is sent, and has one owner at a time: the sender,
 * a mailbox or the receiver. That is why none is ever torn, doubled or lost. */
#pragma once

#include "sync/base.h"

/* The heap gives at most a page, so a longer message is a chain of pieces. */
#define MESSAGE_PIECE_SIZE 4000

struct message {
    struct ranked_link place; /* in a mailbox's queue */
    int sender;               /* a thread's id */
    unsigned priority;
    size_t size;          /* of this piece and all that follow it */
    struct message *rest; /* the next piece */
    _Alignas(8) char data[];
};

/* An empty message of this size from the current thread, or NULL. */
struct message *message_alloc(size_t size, unsigned priority);
void message_free(struct message *message);
