/* Two clerks share a shop's till. They put in what they sell, and pay for a delivery when there is
 * enough. Locking each step is not enough: the test and the payment must be one step. */
#include <baton/problem.h>
#include <baton/semaphore.h>

#define CLERKS   2
#define OPENING  100
#define SALE     10
#define DELIVERY 100

static int rounds = BATON_SIZE(500, 1);

static long balance = OPENING; /* guarded by till */
static baton_semaphore till;
static baton_tally deliveries;

static void deposit_racy(int amount)
{
    long seen = balance;
    baton_force_meeting(CLERKS);
    balance = seen + amount;
}

static void deposit(int amount)
{
    baton_wait(till);
    balance += amount;
    baton_signal(till);
}

/* The caller holds the till. */
static void pay_for_delivery(void)
{
    baton_rule(balance >= DELIVERY, "a delivery of %d was paid from a till that held %ld", DELIVERY,
               balance);
    balance -= DELIVERY;
    baton_tally_add(&deliveries, 1);
}

static void check_then_act(int sale)
{
    deposit(sale);
    baton_wait(till);
    bool enough = balance >= DELIVERY;
    baton_signal(till);
    if (!enough)
        return;
    baton_force_meeting(CLERKS); /* `enough` was true once, but the other clerk has seen it too */
    baton_wait(till);
    pay_for_delivery();
    baton_signal(till);
    baton_force_cue();
    baton_force_await(CLERKS);
}

static void check_and_act(int sale)
{
    deposit(sale);
    baton_wait(till);
    if (balance >= DELIVERY)
        pay_for_delivery();
    baton_signal(till);
}

static void clerk(int me)
{
    (void)me;
    for (int round = 0; round < rounds; round++)
        baton_variant()->body(SALE);
}

static void trade(void)
{
    till = baton_binary_semaphore(1, "till");
    baton_team_start(CLERKS, clerk, "clerk");
    baton_teams_join();
    long sales = (long)CLERKS * rounds, paid = baton_tally_read(&deliveries);
    long books = OPENING + sales * SALE - paid * DELIVERY;
    baton_rule(balance == books, "deposits were lost: the books say %ld", books);
    baton_report("%ld sales and %ld deliveries leave %ld in the till", sales, paid, balance);
}

static const struct baton_variant variants[] = {
    {"locked", BATON_OK, trade, check_and_act, "the test and the payment are one step"},
    {"racy", BATON_VIOLATION, trade, deposit_racy, "a deposit is lost"},
    {"check-then-act", BATON_VIOLATION, trade, check_then_act, "pays with money no longer there"},
    {0},
};

static const struct baton_option options[] = {
    {"rounds", &rounds, 1, 100000000, "sales by each clerk"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "account", "a shop's till, shared by two clerks", variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
