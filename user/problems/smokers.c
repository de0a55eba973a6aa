/* Each of three smokers has one ingredient, and an agent lays out the other two for one of them. If
 * smokers waited for ingredients directly, two could take one each and both be stuck. So a pusher
 * for each ingredient notes what is on the table, and wakes the smoker who can use it all. */
#include <baton/problem.h>
#include <baton/semaphore.h>

#define KINDS 3
static const char *const names[KINDS] = {"tobacco", "paper", "matches"};

static int rounds = BATON_SIZE(20, 1);

static baton_semaphore table_clear, laid_out[KINDS], may_smoke[KINDS], mutex;
static bool on_table[KINDS]; /* guarded by mutex */

/* The monitor: the one who smokes has what the agent left out. */
static baton_gauge left_out;
static baton_tally smoked[KINDS];

static void agent(int me)
{
    (void)me;
    for (int deal = 0; deal < KINDS * rounds; deal++) {
        baton_wait(table_clear);
        baton_gauge_set(&left_out, deal % KINDS);
        baton_signal(laid_out[(deal + 1) % KINDS]);
        baton_signal(laid_out[(deal + 2) % KINDS]);
    }
}

static void push(int mine)
{
    int next = (mine + 1) % KINDS, last = (mine + 2) % KINDS;
    if (on_table[next]) {
        on_table[next] = false;
        baton_signal(may_smoke[last]);
    } else if (on_table[last]) {
        on_table[last] = false;
        baton_signal(may_smoke[next]);
    } else {
        on_table[mine] = true;
    }
}

static void pusher(int mine)
{
    for (int time = 0; time < 2 * rounds; time++) {
        baton_wait(laid_out[mine]);
        baton_wait(mutex);
        push(mine);
        baton_signal(mutex);
    }
}

static void smoker(int mine)
{
    for (int round = 0; round < rounds; round++) {
        baton_wait(may_smoke[mine]);
        baton_rule(baton_gauge_read(&left_out) == mine, "the smoker with %s took another's turn",
                   names[mine]);
        baton_signal(table_clear);
        baton_tally_add(&smoked[mine], 1);
    }
}

static void with_pushers(void)
{
    table_clear = baton_binary_semaphore(1, "table clear");
    mutex = baton_binary_semaphore(1, "pushers' mutex");
    for (int kind = 0; kind < KINDS; kind++) {
        laid_out[kind] = baton_counting_semaphore(0, "%s", names[kind]);
        may_smoke[kind] = baton_counting_semaphore(0, "all but %s", names[kind]);
    }
    baton_team_start(KINDS, smoker, "smoker");
    baton_team_start(KINDS, pusher, "pusher");
    baton_team_start(1, agent, "agent");
    baton_teams_join();
    baton_report("the three smokers had %ld, %ld and %ld cigarettes", baton_tally_read(&smoked[0]),
                 baton_tally_read(&smoked[1]), baton_tally_read(&smoked[2]));
}

static const struct baton_variant variants[] = {
    {"pushers", BATON_OK, with_pushers, NULL, "helpers work out which smoker can go on"},
    {0},
};

static const struct baton_option options[] = {
    {"rounds", &rounds, 1, 100000000, "cigarettes for each smoker"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {"smokers", "the cigarette smokers",
                                                          variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
