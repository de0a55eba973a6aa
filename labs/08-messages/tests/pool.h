/* The protocol of a server that lends out identical units, such as pages or tape drives.
 *
 * The clients are threads of the server's own process, and the server gets no signals.
 * A client sends one struct pool_request to the server's mailbox. The server answers with one int,
 * as a direct message to the thread that sent it. A client has one request open at a time.
 *
 * An answer cannot be delivered if the client has ended, or if its inbox is full. It is then
 * dropped. A take whose grant is dropped is forgotten, and a give counts all the same. A client
 * whose inbox was full may ask again, and still holds what it held. */
#pragma once

#include <baton/mailbox.h>
#include <baton/message.h>
#include <errno.h>

#define POOL_CLIENTS 32 /* at most this many threads ever write to one server */

enum pool_verb {
    /* Answered with 0 once the units are the client's. Requests are granted whole, and strictly in
     * order of arrival. -EINVAL if the client would then hold more than the pool has in all. */
    POOL_TAKE = 1,
    /* Answered at once: 0, or -EPERM if the client holds fewer, and then nothing changes. */
    POOL_GIVE,
    /* Answered at once with the number of free units. `units` is ignored. */
    POOL_COUNT
};

/* Any other verb, a message of any other size, and a take or give of less than 1 get -EINVAL. */
struct pool_request {
    int verb;
    int units;
};

/* Serves a pool of this many units. A program calls it once. It sleeps until a request comes,
 * and returns when the mailbox is destroyed. */
void pool_serve(baton_mailbox requests, int units);
