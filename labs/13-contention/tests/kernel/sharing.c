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

static void use_often(int times, enum spin_hold hold)
{
    narrate("CPU 0 takes A to %s, %d times", hold == HOLD_ALONE ? "write" : "read", times);
    spinners_use_often(times, hold);
}

static void play(void)
{
    spinners_begin(pick_from(3, 4, 5, SPINNERS_MAX));
    /* Narrow counters wrap round during the moves, or have done so. */
    int wrap = pick_from(1 << 8, 1 << 8, 1 << 10, 1 << 15, 1 << 16, 70000);
    bool is_old = one_in(8);
    int uses = wrap - pick(4);
    enum spin_hold hold = pick_from(HOLD_TO_READ, HOLD_ALONE);
    if (is_old)
        use_often(uses, hold);
    spinners_play();
}

static int uses_before;
static enum spin_hold old_hold;

/* A narrow counter wraps round while a CPU is inside, or while a writer waits for it. */
static void play_wrap(void)
{
    spinners_begin(3);
    use_often(uses_before, old_hold);
    for (int cpu = 0; cpu < spinner_count; cpu++) {
        spinner_step(&spinners[cpu], 0, cpu == 1 ? HOLD_ALONE : old_hold, 0);
        spinners_settle(0);
    }
    spinners_end();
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
    for (old_hold = HOLD_TO_READ; old_hold <= HOLD_ALONE; old_hold++) {
        for (int wrap = 1 << 7; wrap <= 1 << 16; wrap *= 2) {
            for (uses_before = wrap - 2; uses_before <= wrap; uses_before++)
                situation_attempt(play_wrap, true);
        }
    }
}

static void writers(void)
{
    play_all(true);
    situation_attempt(spinners_wait_long, true);
}

const struct lab_case lab_cases[] = {{"readers", readers}, {"writers", writers}, {0}};
