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

#define HANDING_NS 3600000000 /* 450 million instructions: a slow design gets less far */

static void release_and_use_often(struct spinner *self)
{
    spinner_give(self);
    spinner_use_often(self);
}

/* In each of its turns a CPU gets A, releases it to the other, and asks again. */
static void hand_over(long times)
{
    narrate("CPU 0 and CPU 1 hand A to each other, %ld times", times);
    spinner_step(spinners, 0, HOLD_ALONE, 0);
    spinners_settle(0);
    spinners->holds[0] = HOLD_NONE;
    spinners[0].uses_left = spinners[1].uses_left = times / 2;
    spinners[0].call = release_and_use_often;
    spinners[1].call = spinner_use_often;
    unsigned long end = situation_clock() + HANDING_NS;
    for (int next = 1, in_vain = 0; spinners[0].call || spinners[1].call; next = !next) {
        struct spinner *it = &spinners[next];
        if (situation_clock() > end && it->uses_left > 1)
            it->uses_left = 1;
        long before = it->uses_left;
        spinner_run(it, turn_usual);
        in_vain = it->uses_left == before ? in_vain + 1 : 0;
        spinners_expect(it, !it->call || in_vain * turn_usual <= 4 * TURN_LONGEST,
                        "%s is kept waiting, but the lock is free", it->actor->name);
    }
}

/* A lock may start afresh whenever it is free. Its counters then wrap round only if it is busy. */
static void play_busy_lock(void)
{
    spinners_begin(2);
    spinners_use_often(LAP, HOLD_ALONE);
    uint64_t before = locks_hash();
    spinners_use_often(LAP, HOLD_ALONE);
    hand_over(locks_hash() == before ? (1 << 16) + LAP : LAP);
    spinners_end();
}

static void order(void)
{
    tested.serves_in_order = true;
    play_situations(2 * SITUATIONS, play_old_locks);
    situation_attempt(spinners_wait_long, true);
    situation_attempt(play_busy_lock, true);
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
