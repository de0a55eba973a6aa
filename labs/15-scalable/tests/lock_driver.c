/* Tests queue_lock.c. */
#include "scalable.h"

#define relax steps_relax /* the lock's calls go through the monitor first */
#include "steps.h"
#undef relax

#include <baton/check.h>
#include <baton/problem.h>
#include <stdio.h>

#define PATIENCE 5 /* calls of relax(), after which a thread must have its place in the queue */

static _Alignas(CACHE_LINE) long counter; /* guarded by the lock */
static _Alignas(CACHE_LINE) int rounds;

/* The monitor. Time goes on by 1 whenever a thread begins to wait. */
static bool checks_order;
static baton_gauge now;
static baton_tally inside, waiting_since[MOST_THREADS];
static _Thread_local int number, patience;

void relax(void)
{
    if (patience > 0 && --patience == 0)
        baton_tally_add(&waiting_since[number], baton_gauge_add(&now, 1));
    if (BATON_CHECKING || BATON_MEASURING || patience > 0)
        return;
    if (stepper)
        stepper->has_looked = true; /* this lab's accesses are not counted */
    steps_relax();
}

BATON_UNCHECKED static void enter(int me, long came)
{
    patience = 0;
    lab_expect(baton_tally_add(&inside, 1) == 1, "two threads hold the lock at once");
    baton_tally_add(&waiting_since[me], -waiting_since[me]);
    for (int other = 0; other < MOST_THREADS; other++)
        lab_expect(waiting_since[other] == 0 || waiting_since[other] > came,
                   "thread %d overtook thread %d, which was waiting before it came", me, other);
}

static void lock(int me)
{
    long came = checks_order ? baton_gauge_read(&now) : 0;
    number = me;
    patience = checks_order ? PATIENCE : 0;
    queue_lock(me);
    enter(me, came);
    counter++;
}

static void unlock(int me)
{
    baton_tally_add(&inside, -1);
    queue_unlock(me);
}

static void enter_and_leave(int me)
{
    for (int round = 0; round < rounds; round++) {
        lock(me);
        relax();
        unlock(me);
    }
}

static void contend(int threads, int rounds_each)
{
    rounds = rounds_each;
    baton_team_start(threads, enter_and_leave, "thread");
    baton_teams_join();
    baton_measure_stop(threads * rounds, "entry");
}

static void pair(void)
{
    contend(2, 2);
}

static void trio(void)
{
    contend(3, 1);
}

static void enter_once(int me)
{
    lock(me + 1);
    unlock(me + 1);
}

/* One thread may be slow at any place, while the other goes right round an array of slots. */
static void lapped(void)
{
    baton_team_start(1, enter_once, "slow thread");
    for (int left = MOST_THREADS - (int)baton_choose(2); left > 0; left--) {
        queue_lock(0);
        queue_unlock(0);
    }
    baton_teams_join();
    enter_once(0);
}

static void mob(void)
{
    contend(3 + (int)baton_choose(4), 3);
}

static void stress(void)
{
    contend(MOST_THREADS, 2);
}

static void traffic(void)
{
    contend(baton_cpu_count(), 10);
}

const char steps_file[] = "queue_lock.c";
static int numbers[STEPS_THREADS_MAX];

static bool lock_or_unlock(int index)
{
    narrate("%s %s", stepper->name, stepper->must_go_on ? "unlocks" : "asks for the lock");
    if (stepper->must_go_on)
        unlock(numbers[index]);
    else
        lock(numbers[index]);
    return !stepper->must_go_on;
}

static void play(void)
{
    char names[STEPS_THREADS_MAX][16];
    const char *threads[STEPS_THREADS_MAX];
    int count = pick_from(3, 2, 4, 7), first = pick(MOST_THREADS), apart = pick_from(1, 8, 21, 63);
    for (int i = 0; i <= count; i++) {
        numbers[i] = (first + i * apart) % MOST_THREADS;
        sprintf(names[i], "thread %d", numbers[i]);
        threads[i] = names[i];
    }
    /* Counts of 8 or 16 bits then wrap round while threads wait. */
    int before = one_in(25) ? 65534 : pick_from(0, 0, 126, 254);
    if (before)
        narrate("%s takes the lock %d times, alone", names[count], before);
    for (; before > 0; before--) {
        queue_lock(numbers[count]);
        queue_unlock(numbers[count]);
    }
    bool lingers = one_in(10);
    steps_start(count, threads, lock_or_unlock, 0);
    steps_play();
    for (int i = count - 1; lingers && i >= 0; i--) {
        if (steppers[i].is_in_call)
            steps_give_long_turn(i);
    }
    steps_finish();
}

static void order(void)
{
    checks_order = true;
    if (BATON_CHECKING)
        return trio();
    play_situations(100, play);
    stress();
}

const struct lab_case lab_cases[] = {
    {"pair", pair},       {"trio", trio}, {"stress", stress}, {"order", order},
    {"traffic", traffic}, {"mob", mob},   {"lapped", lapped}, {0}};
