/* What banker.c provides. A bank lends units of several kinds to its clients. Each client is one
 * thread, and has said at the start how much it may hold at most. That is its claim.
 *
 * A state is safe if there is an order in which all clients can finish. To finish, a client takes
 * the rest of its claim from what is free, and then gives back all that it holds. */
#pragma once

#include <stdbool.h>

#define KINDS     3
#define CLIENTS   5
#define UNITS_MAX 1000000000 /* so the sum of two numbers fits in an int */

/* How many units of each kind. Each number is from 0 to UNITS_MAX. */
struct units {
    int of[KINDS];
};

/* No claim is larger than the total. A test may call this again when nothing is lent. */
void bank_init(struct units total, const struct units claims[CLIENTS]);

/* Sleeps until the whole amount is free, and lending it leaves a safe state. Then lends it.
 * Returns false at once, and lends nothing, if the client would hold more than its claim. */
bool bank_request(int client, struct units amount);

/* Gives back some or all of what the client holds. */
void bank_release(int client, struct units amount);
