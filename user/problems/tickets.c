/* Customers draw numbered tickets. If reading the number and advancing it are two steps, two
 * customers can get the same one. */
#include <baton/problem.h>
#include <baton/semaphore.h>

static int customers = BATON_SIZE(4, 2);
static int rounds = BATON_SIZE(500, 1);

static int next_ticket; /* guarded by machine */
static baton_semaphore machine;

static void present(int me, int ticket);

static void draw_racy(int me)
{
    int ticket = next_ticket;
    baton_force_meeting(2);
    next_ticket = ticket + 1;
    present(me, ticket);
}

static void draw_locked(int me)
{
    baton_wait(machine);
    int ticket = next_ticket;
    next_ticket = ticket + 1;
    baton_signal(machine);
    present(me, ticket);
}

/* The monitor: no ticket is presented twice. */
static baton_gauge *times_presented;
static baton_tally duplicates;

static void present(int me, int ticket)
{
    bool first = baton_gauge_add(&times_presented[ticket], 1) == 1;
    baton_rule(first, "customer %d got ticket %d, which was already given out", me, ticket);
    baton_tally_add(&duplicates, !first);
}

static void customer(int me)
{
    for (int round = 0; round < rounds; round++)
        baton_variant()->body(me);
}

static void open_shop(void)
{
    times_presented = baton_memory(sizeof *times_presented * customers * rounds);
    machine = baton_binary_semaphore(1, "ticket machine");
    baton_team_start(customers, customer, "customer");
    baton_teams_join();
    baton_report("%d tickets drawn, %ld of them duplicates", customers * rounds,
                 baton_tally_read(&duplicates));
}

static const struct baton_variant variants[] = {
    {"locked", BATON_OK, open_shop, draw_locked, "one customer at the machine at a time"},
    {"racy", BATON_VIOLATION, open_shop, draw_racy, "two customers get the same number"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &customers, 2, BATON_TEAM_MAX, "customers"},
    {"rounds", &rounds, 1, 100000, "tickets for each"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "tickets", "a ticket machine that must never repeat a number", variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
