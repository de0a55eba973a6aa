/* Another design, with bounded numbers: the turn goes round a ring, skipping the idle. */
#include "shared.h"

enum {
    IDLE,
    WAITING,
    CLAIMING
};

static shared state[MAX_THREADS], turn;

static int is_only_claimant(int me, int n)
{
    for (int other = 0; other < n; other++) {
        if (other != me && load(state[other]) == CLAIMING)
            return 0;
    }
    long favoured = load(turn);
    return favoured == me || load(state[favoured]) == IDLE;
}

void many_lock(int me, int n)
{
    do {
        store(state[me], WAITING);
        for (long other = load(turn); other != me;) {
            if (load(state[other]) == IDLE) {
                other = (other + 1) % n;
            } else {
                relax();
                other = load(turn);
            }
        }
        store(state[me], CLAIMING);
        fence();
    } while (!is_only_claimant(me, n));
    store(turn, me);
}

void many_unlock(int me, int n)
{
    int next = (me + 1) % n;
    while (load(state[next]) == IDLE)
        next = (next + 1) % n;
    store(turn, next);
    store(state[me], IDLE);
}
