/* Baboons cross a canyon on one rope. It holds five, they cannot pass each other, and a stream from
 * one side must not keep the other waiting for ever. */
#include <baton/problem.h>
#include <baton/semaphore.h>

static int baboons = BATON_SIZE(12, 3);
static int rounds = BATON_SIZE(10, 1);
static int capacity = BATON_SIZE(5, 1);

static struct side {
    baton_semaphore mutex;
    int crossing; /* guarded by mutex */
} sides[2];
static baton_semaphore turnstile, rope_free, handholds;

static void climb_across(int from);

static void cross(int from)
{
    struct side *side = &sides[from];

    /* One who must wait for the rope waits in the turnstile, so no more can join the other side. */
    baton_wait(turnstile);
    baton_wait(side->mutex);
    if (++side->crossing == 1)
        baton_wait(rope_free);
    baton_signal(side->mutex);
    baton_signal(turnstile);

    baton_wait(handholds);
    climb_across(from);
    baton_signal(handholds);

    baton_wait(side->mutex);
    if (--side->crossing == 0)
        baton_signal(rope_free);
    baton_signal(side->mutex);
}

/* The monitor: those from side 0 count 1 each, and those from side 1 count FAR_SIDE. */
#define FAR_SIDE 1000
static baton_gauge on_rope;
static baton_tally crossings[2], most_on_rope, worst_overtaking;
static _Thread_local long oncoming_on_arrival;

static void climb_across(int from)
{
    long weight = from == 0 ? 1 : FAR_SIDE;
    long now = baton_gauge_add(&on_rope, weight);
    long near = now % FAR_SIDE, far = now / FAR_SIDE;
    baton_rule(near == 0 || far == 0, "two baboons met head on");
    baton_rule(near + far <= capacity, "the rope broke under %ld baboons", near + far);
    baton_tally_max(&most_on_rope, near + far);
    baton_tally_max(&worst_overtaking,
                    baton_tally_read(&crossings[1 - from]) - oncoming_on_arrival);
    baton_tally_add(&crossings[from], 1);
    baton_linger();
    baton_gauge_add(&on_rope, -weight);
}

static void baboon(int me)
{
    int from = me < baboons / 2 ? 0 : 1;
    for (int round = 0; round < rounds; round++, from = 1 - from) {
        oncoming_on_arrival = baton_tally_read(&crossings[1 - from]);
        cross(from);
    }
}

static void migrate(void)
{
    sides[0].mutex = baton_binary_semaphore(1, "west side");
    sides[1].mutex = baton_binary_semaphore(1, "east side");
    turnstile = baton_binary_semaphore(1, "turnstile");
    rope_free = baton_binary_semaphore(1, "rope free");
    handholds = baton_counting_semaphore(capacity, "handholds");
    baton_team_start(baboons, baboon, "baboon");
    baton_teams_join();
    baton_report("%ld went east and %ld west, up to %ld at once; at worst one waited for %ld",
                 baton_tally_read(&crossings[0]), baton_tally_read(&crossings[1]),
                 baton_tally_read(&most_on_rope), baton_tally_read(&worst_overtaking));
}

static const struct baton_variant variants[] = {
    {"rope", BATON_OK, migrate, NULL, "two lightswitches, a turnstile and a multiplex"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &baboons, 1, BATON_TEAM_MAX, "baboons"},
    {"rounds", &rounds, 1, 100000000, "crossings by each"},
    {"capacity", &capacity, 1, BATON_TEAM_MAX, "baboons that the rope holds"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "baboons", "a rope that holds five, one direction at a time", variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
