/* Tests of the fair lock. */
#include "duel.h"
#include "lab.h"
#include "own_cpu.h"

/* This comes last, so that own_cpu.h applies to it. */
#include "fair_lock.h"

static struct fair_lock locks[2];
static struct tested_lock tested = {.locks = {&locks[0], &locks[1]}, .size = sizeof(*locks)};

static void tested_take(void *lock, enum spin_hold hold)
{
    (void)hold;
    fair_lock_acquire(lock);
}

static void tested_give(void *lock, enum spin_hold hold)
{
    (void)hold;
    fair_lock_release(lock);
}

static void exclusion(void)
{
    test_exclusion();
}

/* Four billion uses would take too long. But a word of a lock usually counts the uses, or else it
 * goes round a ring of slots. Then we know what it would hold after any number of laps. */
#define LAP 1440 /* uses: a multiple of every likely number of slots */

static uint32_t young[(sizeof(*locks) + 3) / 4]; /* A's words, some whole laps ago */

/* Returns false if a word does neither. */
static bool skip_uses(uint32_t since_young, uint32_t more)
{
    uint32_t words[COUNT_OF(young)] = {0};
    memcpy(words, locks, sizeof(*locks));
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (words[i] != young[i] && words[i] != young[i] + since_young)
            return false;
        words[i] += words[i] != young[i] ? more : 0;
    }
    memcpy(locks, words, sizeof(*locks));
    return true;
}

/* Uses A until a counter of this many bits is about to wrap round. */
static void age(int bits, int early)
{
    long goal = (1L << bits) - early, first = bits > 16 ? LAP + goal % LAP : goal;
    narrate("CPU 0 takes and releases A, %s%ld times", bits > 16 ? "over " : "",
            MIN(goal, 1L << 16));
    spinners_use_often(first, HOLD_ALONE);
    if (first == goal)
        return;
    memcpy(young, locks, sizeof(*locks));
    long since = ((1L << 16) / LAP + 1) * LAP;
    spinners_use_often(since, HOLD_ALONE);
    while (first + since < goal) {
        long more = MIN(since, goal - first - since - LAP);
        if (!skip_uses(since, more))
            break;
        spinners_use_often(LAP, HOLD_ALONE); /* a narrower counter gives itself away */
        since += more + LAP;
    }
    if (since > 1 << 17)
        narrate("A's counters are set forward, to %ld uses", first + since);
}

static void play_old_locks(void)
{
    spinners_begin(pick_from(3, SPINNERS_MAX, 4, SPINNERS_MAX));
    int bits = pick_from(0, 0, 0, 7, 8, 8, 15, 16, 31, 32), early = 1 + pick(4);
    if (bits)
        age(bits, early);
    spinners_play();
}

static void order(void)
{
    tested.serves_in_order = true;
    play_situations(2 * SITUATIONS, play_old_locks);
    situation_attempt(spinners_wait_long, true);
}

/* Few, because each turn of a fair lock must wait for the host to run one particular CPU. */
#define ROUNDS 100

static int counter; /* guarded by locks[0] */

static int add_often(struct actor *self, long unused)
{
    (void)self, (void)unused;
    for (int round = 0; round < ROUNDS; round++) {
        irq_off();
        fair_lock_acquire(locks);
        add_slowly(&counter);
        fair_lock_release(locks);
        irq_on();
    }
    return 0;
}

static void many(void)
{
    crowd(4, add_often);
    expect(counter == 4 * ROUNDS, "%d additions made only %d", 4 * ROUNDS, counter);
}

const struct lab_case lab_cases[] = {
    {"exclusion", exclusion}, {"order", order}, {"crowd", many}, {0}};
