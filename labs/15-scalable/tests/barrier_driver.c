/* Tests tree_barrier.c. */
#include "lab.h"
#include "scalable.h"
#include "situation.h"

#include <baton/check.h>
#include <baton/problem.h>
#include <sched.h>

#define DELAY 16 /* turns that the others get */

static int threads, rounds;
static int late = -1, slow = -1; /* the threads that a generated situation delays */
static int long_wait;            /* calls of relax() in which the others get no turn */
static _Thread_local int number, turns_waited;

BATON_UNCHECKED static void give_way(int turns)
{
    for (turns = BATON_SIZE(turns, 0); !BATON_MEASURING && turns > 0; turns--)
        sched_yield();
}

BATON_UNCHECKED void relax(void)
{
    if (long_wait > 0 && long_wait-- > 1)
        return;
    if (slow >= 0 && ++turns_waited > DELAY * (16 + threads)) {
        narrate("At address %p", __builtin_return_address(0));
        lab_fail("thread %d waits for ever", number);
    }
    give_way(number == slow ? DELAY : 1);
}

/* The monitor is plain memory. A thread writes its round here before it arrives. The rounds use the
 * two rows in turn, so nobody writes a row while a slow thread still reads it. */
static int reached[2][MOST_THREADS];

BATON_UNMEASURED static void note_arrival(int me, int round)
{
    turns_waited = 0;
    give_way(me == late && round % 3 > 0 ? DELAY : 0);
    reached[round % 2][me] = round;
}

BATON_UNMEASURED static void check_others(int me, int round)
{
    for (int other = 0; other < threads; other++)
        lab_expect(reached[round % 2][other] == round,
                   "thread %d left round %d before thread %d had arrived", me, round, other);
}

static void run_rounds(int me)
{
    number = me;
    for (int round = 1; round <= rounds; round++) {
        note_arrival(me, round);
        barrier_wait(me, threads);
        check_others(me, round);
    }
}

static void meet(int count, int rounds_each)
{
    threads = count;
    rounds = rounds_each;
    baton_team_start(threads, run_rounds, "thread");
    baton_teams_join();
    baton_measure_stop(rounds, "round");
}

static void pair(void)
{
    meet(2, 3);
}

static void trio(void)
{
    meet(3, 2);
}

static void four(void)
{
    meet(4, BATON_SIZE(20, 1));
}

/* Enough threads for a tree of three levels, even with four children to a node. */
static void mob(void)
{
    meet(5 + (int)baton_choose(20), 3);
}

static void play(void)
{
    int count = one_in(3) ? 1 + pick(MOST_THREADS) : pick_from(2, 1, 3, 4, 5, 6, 8, 9, 12, 33, 64);
    late = one_in(2) ? count - 1 : pick(count);
    slow = pick(count);
    narrate("Of %d threads, thread %d often comes late, and thread %d is slow.", count, late, slow);
    long_wait = one_in(4) ? 300000 : 0;
    if (long_wait)
        narrate("The first thread that waits does so for very long.");
    meet(count, count <= 4 && one_in(4) ? 260 : 3); /* a count of 8 bits then wraps round */
}

static void sizes(void)
{
    play_situations(40, play);
    narrate("Two threads meet until a count of 16 bits has wrapped round.");
    meet(2, 65540);
}

static void traffic(void)
{
    meet(baton_cpu_count(), 20);
}

const struct lab_case lab_cases[] = {{"pair", pair},
                                     {"trio", trio},
                                     {"four", four},
                                     {"sizes", sizes},
                                     {"traffic", traffic},
                                     {"mob", mob},
                                     {0}};
