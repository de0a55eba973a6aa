/* Another design: no table of clients. Each unit records its holder, and the line is an array. */
#include "pool.h"

#include <stdlib.h>
#include <string.h>

static int *holders, total;

/* Moves up to `most` units from one holder to another, and counts them. 0 is the pool. */
static int move(int from, int to, int most)
{
    int moved = 0;
    for (int i = 0; i < total && moved < most; i++) {
        if (holders[i] == from) {
            holders[i] = to;
            moved++;
        }
    }
    return moved;
}

static int held_by(int thread)
{
    return move(thread, thread, total);
}

void pool_serve(baton_mailbox requests, int units)
{
    total = units;
    holders = calloc(units, sizeof *holders);
    struct {
        int thread, units;
    } line[POOL_CLIENTS];
    int length = 0;
    for (;;) {
        static struct pool_request got[BATON_MESSAGE_MAX / sizeof(struct pool_request)];
        struct baton_envelope envelope;
        int size = baton_receive_until(requests, got, sizeof got, &envelope, BATON_FOREVER);
        if (size < 0)
            return;
        int who = envelope.sender, verb = size == sizeof *got ? got->verb : 0, result = -EINVAL;
        if (verb == POOL_COUNT)
            result = held_by(0);
        if (verb == POOL_GIVE && got->units > 0)
            result = held_by(who) < got->units ? -EPERM : move(who, 0, got->units) - got->units;
        if (verb == POOL_TAKE && got->units > 0 && got->units <= total - held_by(who)) {
            line[length].thread = who;
            line[length++].units = got->units;
        } else {
            baton_post_to(who, &result, sizeof result);
        }
        for (int yes = 0; length > 0 && line->units <= held_by(0);) {
            if (baton_post_to(line->thread, &yes, sizeof yes) == 0)
                move(0, line->thread, line->units);
            memmove(line, line + 1, --length * sizeof *line);
        }
    }
}
