/* Two threads meet: neither may go on until the other has arrived. */
#include <baton/problem.h>
#include <baton/semaphore.h>

static int rounds = BATON_SIZE(100, 2);

static baton_semaphore arrived[2];

/* Each waits for a signal that the other will send only after its own wait. */
static void wait_first(int me)
{
    baton_wait(arrived[1 - me]);
    baton_signal(arrived[me]);
}

static void signal_first(int me)
{
    baton_signal(arrived[me]);
    baton_wait(arrived[1 - me]);
}

static void partner(int me)
{
    static baton_gauge reached[2];
    for (int round = 1; round <= rounds; round++) {
        baton_gauge_set(&reached[me], round);
        baton_variant()->body(me);
        baton_rule(baton_gauge_read(&reached[1 - me]) >= round,
                   "partner %d left meeting %d before the other came", me, round);
    }
}

static void meet(void)
{
    for (int i = 0; i < 2; i++)
        arrived[i] = baton_counting_semaphore(0, "partner %d arrived", i);
    baton_team_start(2, partner, "partner");
    baton_teams_join();
    baton_report("%d meetings", rounds);
}

static const struct baton_variant variants[] = {
    {"signal-first", BATON_OK, meet, signal_first, "say that you have come, and then wait"},
    {"wait-first", BATON_DEADLOCK, meet, wait_first, "each waits for the other to speak"},
    {0},
};

static const struct baton_option options[] = {
    {"rounds", &rounds, 1, 100000000, "meetings"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "rendezvous", "two threads wait for each other", variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
