/* Diners help themselves from one pot. Whoever finds it empty wakes the cook, and waits until the
 * cook has filled it. */
#include <baton/problem.h>
#include <baton/semaphore.h>

static int diners = BATON_SIZE(5, 3);
static int rounds = BATON_SIZE(20, 1);
static int pot_size = BATON_SIZE(6, 2);

static baton_semaphore mutex, pot_empty, pot_full;
static int servings; /* guarded by mutex, which a diner holds on the cook's behalf */
static baton_tally eaten, pots_cooked;

static void cook(int me)
{
    (void)me;
    for (long cooked = 0; cooked < (long)diners * rounds; cooked += pot_size) {
        baton_wait(pot_empty);
        baton_rule(servings == 0, "the cook was woken with %d servings in the pot", servings);
        servings = pot_size;
        baton_tally_add(&pots_cooked, 1);
        baton_signal(pot_full);
    }
}

static void diner(int me)
{
    for (int round = 0; round < rounds; round++) {
        baton_wait(mutex);
        if (servings == 0) {
            baton_signal(pot_empty);
            baton_wait(pot_full);
        }
        baton_rule(servings > 0, "diner %d took from an empty pot", me);
        servings--;
        baton_signal(mutex);

        baton_tally_add(&eaten, 1);
        baton_linger();
    }
}

static void feast(void)
{
    mutex = baton_binary_semaphore(1, "ladle");
    pot_empty = baton_binary_semaphore(0, "pot empty");
    pot_full = baton_binary_semaphore(0, "pot full");
    baton_team_start(1, cook, "cook");
    baton_team_start(diners, diner, "diner");
    baton_teams_join();
    long meals = baton_tally_read(&eaten), pots = baton_tally_read(&pots_cooked);
    baton_rule(meals + servings == pots * pot_size, "servings went missing");
    baton_report("%ld servings eaten from %ld pots, and %d left over", meals, pots, servings);
}

static const struct baton_variant variants[] = {
    {"cook", BATON_OK, feast, NULL, "whoever finds the pot empty wakes the cook"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &diners, 1, BATON_TEAM_MAX, "diners"},
    {"rounds", &rounds, 1, 100000000, "servings for each"},
    {"servings", &pot_size, 1, 1000000, "servings in a pot"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {"savages", "the cook and the pot",
                                                          variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
