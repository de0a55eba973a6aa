/* Generated situations for locks that spin, and a model of what such locks promise.
 *
 * Each CPU is played by a thread, called a spinner. One runs at a time, for a turn of an exact
 * number of instructions. So any CPU can be slow at any place. There are two locks, A and B. A CPU
 * may hold both, and takes A first. */
#pragma once

#include "lib/string.h"
#include "sched/slice.h"
#include "sched/timer.h"
#include "story.h"

#define SPINNERS_MAX 8
#define TURN_LONGEST 64000    /* instructions. A lock may pause for this long between two tries */
#define WAIT_LONGEST 80000000 /* instructions: about ten million tries */

enum spin_hold {
    HOLD_NONE,
    HOLD_TO_READ,
    HOLD_ALONE
};

/* The driver defines these three. They describe the lock that is tested. */
static void tested_take(void *lock, enum spin_hold hold);
static void tested_give(void *lock, enum spin_hold hold);
static struct tested_lock {
    void *locks[2];
    size_t size;
    bool has_readers;
    bool serves_in_order;    /* nobody passes a CPU that waits */
    bool holds_readers_back; /* no new reader passes a writer that waits for readers */
} tested;

static struct spinner {
    struct actor *actor;
    void (*_Atomic call)(struct spinner *); /* NULL once it has returned */
    int lock;                               /* that call's arguments */
    enum spin_hold hold;
    _Atomic long uses_left;
    _Atomic bool has_idled, must_end;

    /* The model. */
    enum spin_hold holds[2];
    bool is_asking, has_waited;
    long asked_at;
    long ahead_since; /* CPUs that ask after this moment may not pass it; or 0 */
} spinners[SPINNERS_MAX], *spinner_running;

static int spinner_count;
static long spin_moment;
static unsigned turn_overhead;    /* instructions that pass before a turn begins */
static unsigned turn_usual = 500; /* enough for any call; it grows if the lock needs more */

#define for_each_spinner(it)                                                                       \
    for (struct spinner * (it) = spinners; (it) < spinners + spinner_count; (it)++)

static inline void spinner_take(struct spinner *self)
{
    tested_take(tested.locks[self->lock], self->hold);
}

static inline void spinner_give(struct spinner *self)
{
    tested_give(tested.locks[self->lock], self->hold);
}

static inline void spinner_use_often(struct spinner *self)
{
    for (; self->uses_left > 0; self->uses_left--) {
        spinner_take(self);
        spinner_give(self);
    }
}

static inline int spinner_serve(struct actor *actor, long index)
{
    struct spinner *self = &spinners[index];
    while (!self->must_end) {
        void (*call)(struct spinner *) = self->call;
        if (call) {
            call(self);
            self->call = NULL;
        }
        atomic_store_explicit(&self->has_idled, true, memory_order_relaxed);
    }
    actor->has_ended = true;
    thread_exit();
}

/* At priority 0 a spinner never runs, because the test's own thread is ahead of it. */
static inline void spinner_run(struct spinner *it, unsigned instructions)
{
    spinner_running = it;
    irq_off(); /* Both get new time slices, for the end of one would spoil the count. */
    slice_begin(cpus, clock_now());
    timer_program(cpus, cpus->slice_end);
    it->actor->thread->slice_left = 0;
    thread_set_priority(it->actor->thread, 10);
    run_for(turn_overhead + instructions);
    thread_set_priority(it->actor->thread, 0);
    spinner_running = NULL;
}

/* A failure is shrunk only if the last thing that ran was not cut short. */
static inline void spinners_stop(void)
{
    settle();
    trace_is_on = true;
}

/* If the spinner is in a call, the report begins at its line. */
#define spinners_expect(it, condition, ...)                                                        \
    ((condition) ? (void)0                                                                         \
                 : (spinners_stop(), stage_fail_at((it)->call ? (it)->actor : NULL, __VA_ARGS__)))

static inline bool spinners_hold(int lock, enum spin_hold hold)
{
    bool found = false;
    for_each_spinner(it) found |= it->holds[lock] == hold;
    return found;
}

/* The promises about who may get in. */
static inline void model_enter(struct spinner *it)
{
    const char *name = it->actor->name;
    narrate("%s has %c", name, 'A' + it->lock);
    it->is_asking = false;
    it->ahead_since = 0;
    for_each_spinner(other)
    {
        enum spin_hold held = other->holds[it->lock];
        spinners_expect(it, !held || (held == HOLD_TO_READ && it->hold == HOLD_TO_READ),
                        "%s and %s both hold %c", other->actor->name, name, 'A' + it->lock);
        if (!other->ahead_since || other->lock != it->lock)
            continue;
        bool is_later = it->asked_at > other->ahead_since;
        if (tested.serves_in_order)
            spinners_expect(it, !is_later, "%s has overtaken %s", name, other->actor->name);
        else if (it->hold == HOLD_TO_READ)
            spinners_expect(it, !is_later, "a new reader went ahead of %s, which waits for readers",
                            other->actor->name);
        else
            other->ahead_since = 0; /* now it waits for a writer */
    }
    it->holds[it->lock] = it->hold;
}

/* The promises about who must get on, once all have had time to run. Returns why, or NULL. */
static inline const char *model_overdue(const struct spinner *it)
{
    if (!it->is_asking)
        return it->call ? "releasing a lock never waits" : NULL;
    if (spinners_hold(it->lock, HOLD_ALONE))
        return NULL;
    if (!spinners_hold(it->lock, HOLD_TO_READ))
        return "the lock is free";
    for_each_spinner(other)
    {
        if (other->is_asking && other->lock == it->lock && other->hold == HOLD_ALONE)
            return NULL;
    }
    return "only readers hold the lock, and no writer wants it";
}

/* Returns whether its call has ended in this turn. */
static inline bool spinner_turn(struct spinner *it, unsigned instructions)
{
    if (!it->call)
        return false;
    spinner_run(it, instructions);
    if (!it->call && it->is_asking)
        model_enter(it);
    else if (it->call && instructions < turn_usual)
        story_tell(it->actor, it->actor->place, "is slow, and stands still");
    else if (it->call && !it->has_waited)
        story_tell(it->actor, it->actor->place, "waits");
    it->has_waited = instructions >= turn_usual;
    return !it->call;
}

/* The CPU goes on with its call. If it has none, it releases the lock or asks for it. With 0
 * instructions it gets a whole turn. */
static inline void spinner_step(struct spinner *it, int lock, enum spin_hold hold,
                                unsigned instructions)
{
    const char *name = it->actor->name;
    if (it->call) {
        narrate("%s goes on", name);
    } else if (it->holds[lock]) {
        narrate("%s releases %c", name, 'A' + lock);
        it->lock = lock;
        it->hold = it->holds[lock];
        it->holds[lock] = HOLD_NONE;
        it->call = spinner_give;
    } else {
        const char *purpose = hold == HOLD_ALONE ? ", to write" : ", to read";
        narrate("%s asks for %c%s", name, 'A' + lock, tested.has_readers ? purpose : "");
        it->lock = lock;
        it->hold = hold;
        it->is_asking = true;
        it->asked_at = ++spin_moment;
        it->call = spinner_take;
    }
    it->has_waited = false;
    spinner_turn(it, instructions ? instructions : turn_usual);
}

static inline uint64_t locks_hash(void)
{
    uint64_t hash = 0;
    for (int lock = 0; lock < 2; lock++) {
        for (size_t i = 0; i < tested.size / sizeof(uint32_t); i++)
            hash = hash * 31 + ((const volatile uint32_t *)tested.locks[lock])[i];
    }
    return hash;
}

/* Gives out turns until nothing changes. Some locks change whenever a CPU spins on them. */
static inline void spinners_take_turns(int first, unsigned instructions)
{
    for (int fruitless = 0; fruitless < SPINNERS_MAX; fruitless++) {
        uint64_t before = locks_hash();
        bool has_ended = false;
        for (int i = 0; i < spinner_count; i++)
            has_ended |= spinner_turn(&spinners[(first + i) % spinner_count], instructions);
        if (has_ended)
            fruitless = 0;
        else if (locks_hash() == before)
            return;
    }
}

/* Lets all run, this one first. Then whoever still waits has had time to make itself known. */
static inline void spinners_settle(int first)
{
    unsigned turn = turn_usual;
    spinners_take_turns(first, turn);
    for_each_spinner(it)
    {
        for (const char *why; (why = model_overdue(it)); spinners_take_turns(first, turn)) {
            turn *= 2;
            spinners_expect(it, turn <= TURN_LONGEST, "%s is kept waiting, but %s", it->actor->name,
                            why);
        }
    }
    turn_usual = MIN(turn, TURN_LONGEST / 8);
    for_each_spinner(it)
    {
        bool waits_for_readers = it->hold == HOLD_ALONE && spinners_hold(it->lock, HOLD_TO_READ);
        bool is_ahead = tested.serves_in_order || (tested.holds_readers_back && waits_for_readers);
        if (it->is_asking && is_ahead && !it->ahead_since && !spinner_turn(it, 8 * turn_usual))
            it->ahead_since = ++spin_moment;
    }
}

/* CPU 0 takes and releases A this many times, while nobody else wants it. */
static inline void spinners_use_often(long times, enum spin_hold hold)
{
    struct spinner *it = &spinners[0];
    it->lock = 0;
    it->hold = hold;
    it->uses_left = times;
    it->call = spinner_use_often;
    while (it->call) {
        long before = it->uses_left;
        spinner_run(it, MIN(TURN_LONGEST, (times + 1) * turn_usual));
        if (it->call && it->uses_left == before) {
            story_tell(it->actor, it->actor->place, "waits");
            spinners_expect(it, false, "CPU 0 is kept waiting, but the lock is free");
        }
    }
}

static inline void spinner_hire(struct spinner *it)
{
    char name[BATON_NAME_SIZE];
    format(name, sizeof(name), "CPU %ld", it - spinners);
    *it = (struct spinner){.actor = actor_hire(name, 10)};
    it->actor->is_quiet = true; /* most turns are not worth a line */
    cue(it->actor, spinner_serve, it - spinners, "begins");
    for (unsigned turn = turn_usual; !it->has_idled; turn *= 2)
        spinner_run(it, turn);
}

/* Tries longer and longer turns, on a spinner that never runs again. */
static inline unsigned measure_overhead(void)
{
    spinner_hire(spinners);
    unsigned instructions = 0;
    for (spinners->has_idled = false; !spinners->has_idled; instructions++)
        spinner_run(spinners, instructions);
    return instructions - 4; /* the idle loop's own are not overhead */
}

static inline void spinners_begin(int count)
{
    trace_is_on = false; /* the recorder would make each switch slow, and no two alike */
    move_to_cpu(0);
    if (!turn_overhead)
        turn_overhead = measure_overhead();
    for (int lock = 0; lock < 2; lock++)
        memset(tested.locks[lock], 0, tested.size);
    spinner_count = count;
    for_each_spinner(it) spinner_hire(it);
    scene("%d CPUs, and two locks, A and B", count);
}

/* All release what they hold or get. Then A must still work. */
static inline void spinners_end(void)
{
    for (int newcomers = 2; newcomers >= 0;) {
        spinners_settle(0);
        struct spinner *holder = NULL;
        for_each_spinner(it) holder = !it->call && (it->holds[0] || it->holds[1]) ? it : holder;
        if (holder)
            spinner_step(holder, holder->holds[0] ? 0 : 1, HOLD_NONE, 0);
        else if (newcomers-- > 0)
            spinner_step(&spinners[newcomers], 0, HOLD_ALONE, 0);
    }
    for_each_spinner(it)
    {
        it->must_end = true;
        thread_set_priority(it->actor->thread, 10);
    }
    spinners_stop();
}

/* The turns begin short, to catch a waiter that gives up its place for a moment. */
static inline void spinners_spin(const struct spinner *but, unsigned instructions)
{
    for (unsigned spent = 0; spent < instructions; spent += turn_usual + spent / 256) {
        for_each_spinner(it)
        {
            if (it != but)
                spinner_turn(it, turn_usual + spent / 256);
        }
    }
}

/* CPUs wait for a very long time: for a slow holder, and then for a slow CPU that is next in line.
 * Later ones run first. */
static inline void spinners_wait_long(void)
{
    enum spin_hold shared = tested.has_readers ? HOLD_TO_READ : HOLD_ALONE;
    const enum spin_hold holds[] = {shared, shared, HOLD_ALONE, shared};
    spinners_begin(COUNT_OF(holds));
    for (int cpu = spinner_count - 1; cpu >= 0; cpu--) {
        if (cpu == 0) {
            narrate("a very long time passes");
            spinners_spin(NULL, WAIT_LONGEST);
        }
        spinner_step(&spinners[cpu], 0, holds[cpu], 0);
        spinners_settle(0);
    }
    spinner_step(&spinners[3], 0, HOLD_NONE, 0);
    narrate("a very long time passes, in which CPU 2 stands still");
    spinners_spin(&spinners[2], WAIT_LONGEST / 2);
    spinners_end();
}

/* Plays the moves, and ends the situation. */
static inline void spinners_play(void)
{
    enum {
        ASK,
        RELEASE,
        GO_ON
    };
    int moves_left = one_in(16) ? 1000 : 30; /* many short situations find more than a few long */
    bool lingers = one_in(12);
    while (moves_left-- > 0 && next_move()) {
        int kind = pick_from(ASK, RELEASE, ASK, GO_ON, ASK, RELEASE);
        int first = pick(spinner_count), lock = one_in(5);
        enum spin_hold hold = tested.has_readers && pick(5) < 3 ? HOLD_TO_READ : HOLD_ALONE;
        int cpus_left = one_in(3) ? 1 + pick(spinner_count) : 1;
        unsigned instructions = 0;
        if (one_in(3))
            instructions = kind == GO_ON ? 1 + pick(16) : 20 + pick(48);
        for (int i = 0; i < spinner_count && cpus_left > 0; i++) {
            struct spinner *it = &spinners[(first + i) % spinner_count];
            bool can = !it->call && !it->holds[lock] && !it->holds[1];
            if (kind == RELEASE)
                can = !it->call && it->holds[lock];
            else if (kind == GO_ON)
                can = it->call;
            if (can)
                spinner_step(it, lock, hold, instructions);
            cpus_left -= can;
        }
        if (!instructions && !one_in(kind == RELEASE ? 2 : 4))
            spinners_settle(pick(spinner_count));
    }
    situation_is_skipping = false;
    if (lingers) {
        narrate("a long time passes");
        for_each_spinner(it) spinner_turn(it, 4 * TURN_LONGEST);
    }
    spinners_end();
}
