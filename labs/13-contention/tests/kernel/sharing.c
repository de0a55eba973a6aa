/* Tests rwlock.h with generated situations. The model is in spinners.h. */
#include "lab.h"
#include "own_cpu.h"

/* This comes last, so that own_cpu.h applies to it. */
#include "rwlock.h"

#define SITUATIONS 400

static struct rwlock locks[2];
static struct tested_lock tested = {.locks = {&locks[0], &locks[1]}, .size = sizeof(*locks)};

static void tested_take(void *lock, enum spin_hold hold)
{
    (hold == HOLD_ALONE ? write_lock : read_lock)(lock);
}

static void tested_give(void *lock, enum spin_hold hold)
{
    (hold == HOLD_ALONE ? write_unlock : read_unlock)(lock);
}

static void play(void)
{
    spinners_begin(pick_from(3, 4, 5, SPINNERS_MAX));
    /* Narrow counters wrap round during the moves, or have done so. */
    int wrap = pick_from(1 << 8, 1 << 8, 1 << 10, 1 << 15, 1 << 16, 70000);
    bool is_old = one_in(8);
    int uses = wrap - pick(4);
    enum spin_hold hold = pick_from(HOLD_TO_READ, HOLD_ALONE);
    if (is_old) {
        narrate("CPU 0 takes A to %s, %d times", hold == HOLD_ALONE ? "write" : "read", uses);
        spinners_use_often(uses, hold);
    }
    spinners_play();
}

static void play_all(bool holds_readers_back)
{
    tested.has_readers = true;
    tested.holds_readers_back = holds_readers_back;
    play_situations(SITUATIONS, play);
}

static void readers(void)
{
    play_all(false);
}

static void writers(void)
{
    play_all(true);
    situation_attempt(spinners_wait_long, true);
}

const struct lab_case lab_cases[] = {{"readers", readers}, {"writers", writers}, {0}};
