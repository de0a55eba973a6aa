/* Tests ring.c. */
#include "costs.h"
#include "steps.h"

const char steps_file[] = "ring.c";

static int letters[300]; /* plain memory, which the items point at */
static int sent, received;
static int kinds = 300; /* of items: with few, the same one is in the ring twice */

static bool send(void)
{
    letters[sent % kinds] = 1;
    bool done = ring_put(&letters[sent % kinds]);
    sent += done;
    return done;
}

static bool receive(void)
{
    const int *item = ring_get();
    if (item) {
        steps_expect(item == &letters[received % kinds], "item %d was due, but another came",
                     received);
        steps_expect(*item == 1, "an item points at an old value");
        received++;
    }
    return item;
}

static bool put_or_get(int is_consumer)
{
    static int gets_begun; /* that have taken an item, or still may */
    int held = sent - received;
    narrate("the %s", is_consumer ? "consumer calls ring_get()" : "producer calls ring_put()");
    if (is_consumer) {
        gets_begun++;
        steps_expect(receive() || held <= 0, "a get found nothing with %d items in the ring", held);
        gets_begun = received;
    } else {
        steps_expect(send() || held == RING_SLOTS,
                     "a put was refused with only %d items in the ring", held);
        steps_expect(sent - gets_begun <= RING_SLOTS, "a full ring took one more item");
    }
    expect_cost(is_consumer ? "ring_get()" : "ring_put()", 2);
    return false;
}

static void play(void)
{
    kinds = pick_from(kinds, kinds, 1, 2);
    steps_start(2, (const char *[]){"the producer", "the consumer"}, put_or_get, 2);
    steps_play();
    steps_finish();
}

/* Counts of 8 or 16 bits wrap round in this, and the items use every bit of a pointer. */
static void order(void)
{
    play_situations(STEPS_SITUATIONS, play);
    for (long first = -33000; first < 33000; first += RING_SLOTS) {
        void *items[RING_SLOTS + 1];
        for (int i = 0; i <= RING_SLOTS; i++) {
            items[i] = (void *)(first + i == 0 ? INTPTR_MIN : first + i);
            lab_expect(ring_put(items[i]) == (i < RING_SLOTS), "after %d items, a put of %p %s",
                       sent, items[i], i < RING_SLOTS ? "was refused" : "overfilled the ring");
        }
        for (int i = 0; i < RING_SLOTS; i++, sent++)
            lab_expect(ring_get() == items[i], "after %d items, %p did not come out", sent,
                       items[i]);
    }
}

static void costs(void)
{
    limits_costs = true;
    play_situations(STEPS_SITUATIONS, play);
}

static int tries;
static bool takes_turns;
static atomic_int turns; /* relaxed, so it orders nothing */

static void try_often(int is_consumer)
{
    for (int turn = is_consumer; turn < 2 * tries; turn += 2) {
        while (takes_turns && atomic_load_explicit(&turns, memory_order_relaxed) != turn)
            relax();
        if (!(is_consumer ? receive() : send()))
            relax();
        if (takes_turns)
            atomic_store_explicit(&turns, turn + 1, memory_order_relaxed);
    }
}

static void contend(int count)
{
    tries = count;
    baton_team_start(1, try_often, "producer");
    try_often(true);
    baton_teams_join();
    while (receive())
        continue;
    lab_expect(received == sent, "%d items went in, but %d came out", sent, received);
}

static void pair(void)
{
    contend(2 * RING_SLOTS + 1);
}

/* One long schedule finds a data race on a slot, even in an array with many spare slots. */
static void laps(void)
{
    takes_turns = true;
    contend(260);
}

static void stress(void)
{
    contend(500);
}

const struct lab_case lab_cases[] = {{"order", order}, {"costs", costs},   {"pair", pair},
                                     {"laps", laps},   {"stress", stress}, {0}};
