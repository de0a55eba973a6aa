/* The pool server: one thread, no lock, and no memory shared with its clients. See pool.h. */
#include "pool.h"

#include <stdbool.h>
#include <string.h>

// BEGIN SOLUTION
struct client {
    int thread;
    int held;
    int wanted;
};

static struct client clients[POOL_CLIENTS];
static struct client *line[POOL_CLIENTS]; /* those who wait, as a ring */
static unsigned first, last;
static int total, available;

static struct client *client_of(int thread)
{
    struct client *client = clients;
    while (client->thread && client->thread != thread)
        client++;
    client->thread = thread;
    return client;
}

/* A post never waits, so a client that does not listen holds nobody up. */
static int answer(const struct client *client, int result)
{
    return baton_post_to(client->thread, &result, sizeof result);
}

static void grant(void)
{
    while (first != last && line[first % POOL_CLIENTS]->wanted <= available) {
        struct client *client = line[first++ % POOL_CLIENTS];
        if (answer(client, 0) != 0)
            continue;
        client->held += client->wanted;
        available -= client->wanted;
    }
}

static void handle(struct client *client, struct pool_request request)
{
    if (request.verb == POOL_COUNT) {
        answer(client, available);
    } else if (request.verb == POOL_GIVE && request.units > client->held) {
        answer(client, -EPERM);
    } else if (request.verb == POOL_GIVE && request.units > 0) {
        client->held -= request.units;
        available += request.units;
        answer(client, 0);
    } else if (request.verb == POOL_TAKE && request.units > 0 &&
               request.units <= total - client->held) {
        client->wanted = request.units;
        line[last++ % POOL_CLIENTS] = client;
    } else {
        answer(client, -EINVAL);
    }
    grant();
}

// STARTER /* Your variables and helpers go here. */
// STARTER
// END SOLUTION
void pool_serve(baton_mailbox requests, int units)
{
    // BEGIN SOLUTION
    total = available = units;
    static char buffer[BATON_MESSAGE_MAX];
    struct baton_envelope envelope;
    int size;
    while ((size = baton_receive_until(requests, buffer, sizeof buffer, &envelope,
                                       BATON_FOREVER)) >= 0) {
        struct pool_request request = {0};
        if (size == sizeof request)
            memcpy(&request, buffer, sizeof request);
        handle(client_of(envelope.sender), request);
    }
    // STARTER /* Tasks 6 to 8. */
    // END SOLUTION
}
