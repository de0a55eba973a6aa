/* The dining philosophers. They sit at a round table with one fork between each pair, and each
 * needs both of the nearest forks to eat. */
#include <baton/problem.h>
#include <baton/semaphore.h>

static int seats = BATON_SIZE(5, 3);
static int rounds = BATON_SIZE(20, 1);

static baton_semaphore forks[BATON_TEAM_MAX];
static baton_semaphore footman; /* starts at seats - 1 */
static baton_semaphore table;

static void eat(int me);

/* Philosopher i has fork i on the left. The right fork has the right-hand neighbour's number. */
static int right(int me)
{
    return (me + 1) % seats;
}

static int left(int me)
{
    return (me + seats - 1) % seats;
}

/* If all take the left fork at once, all wait for the right one for ever. */
static void naive(int me)
{
    baton_wait(forks[me]);
    baton_linger(); /* reach for the other */
    baton_force_meeting(seats);
    baton_wait(forks[right(me)]);
    eat(me);
    baton_signal(forks[right(me)]);
    baton_signal(forks[me]);
}

static void eat_with(int me, int first, int second)
{
    baton_wait(forks[first]);
    baton_wait(forks[second]);
    eat(me);
    baton_signal(forks[second]);
    baton_signal(forks[first]);
}

/* With one seat kept empty, the circle of waiting cannot close. */
static void with_footman(int me)
{
    baton_wait(footman);
    eat_with(me, me, right(me));
    baton_signal(footman);
}

/* The last one reaches the other way, so everybody takes the lower-numbered fork first. */
static void with_lefty(int me)
{
    if (me == seats - 1)
        eat_with(me, right(me), me);
    else
        eat_with(me, me, right(me));
}

/* Safe, but only one eats at a time. */
static void with_global_lock(int me)
{
    baton_wait(table);
    eat_with(me, me, right(me));
    baton_signal(table);
}

/* Tanenbaum's solution takes both forks in one step. It cannot deadlock, but it can starve. */
static enum {
    THINKING,
    HUNGRY,
    EATING
} state[BATON_TEAM_MAX]; /* guarded by table */
static baton_semaphore may_eat[BATON_TEAM_MAX];

static void serve_if_possible(int who)
{
    if (state[who] == HUNGRY && state[left(who)] != EATING && state[right(who)] != EATING) {
        state[who] = EATING;
        baton_signal(may_eat[who]);
    }
}

static void with_states(int me)
{
    baton_wait(table);
    state[me] = HUNGRY;
    serve_if_possible(me);
    baton_signal(table);

    baton_wait(may_eat[me]);
    eat(me);

    baton_wait(table);
    state[me] = THINKING;
    serve_if_possible(left(me));
    serve_if_possible(right(me));
    baton_signal(table);
}

/* The monitor: no two neighbours eat at once. */
static baton_gauge eating[BATON_TEAM_MAX];
static baton_tally meals, at_once, most_at_once, longest_wait;
static _Thread_local long hungry_since;

static void eat(int me)
{
    baton_tally_max(&longest_wait, baton_stopwatch_us() - hungry_since);
    baton_tally_max(&most_at_once, baton_tally_add(&at_once, 1));
    baton_gauge_set(&eating[me], true);
    baton_linger();
    baton_rule(!baton_gauge_read(&eating[left(me)]) && !baton_gauge_read(&eating[right(me)]),
               "philosopher %d ate at the same time as a neighbour", me);
    baton_gauge_set(&eating[me], false);
    baton_tally_add(&at_once, -1);
    baton_tally_add(&meals, 1);
}

static baton_semaphore start;

static void philosopher(int me)
{
    if (!BATON_CHECKING)
        baton_wait(start);
    for (int round = 0; round < rounds; round++) {
        hungry_since = baton_stopwatch_us();
        baton_variant()->body(me);
        baton_linger(); /* think */
    }
}

static void dine(void)
{
    for (int i = 0; i < seats; i++) {
        forks[i] = baton_binary_semaphore(1, "fork %d", i);
        may_eat[i] = baton_binary_semaphore(0, "philosopher %d may eat", i);
    }
    footman = baton_counting_semaphore(seats - 1, "footman");
    table = baton_binary_semaphore(1, "table");
    start = baton_counting_semaphore(0, "start");
    baton_team_start(seats, philosopher, "philosopher");
    if (!BATON_CHECKING)
        baton_signal_n(start, seats);
    baton_teams_join();
    baton_report("%ld meals, longest wait %ld us, at most %ld eating at once",
                 baton_tally_read(&meals), baton_tally_read(&longest_wait),
                 baton_tally_read(&most_at_once));
}

static const struct baton_variant variants[] = {
    {"footman", BATON_OK, dine, with_footman, "a footman keeps one seat empty"},
    {"lefty", BATON_OK, dine, with_lefty, "one takes the forks in the other order"},
    {"global", BATON_OK, dine, with_global_lock, "one lock for the table: one eats at a time"},
    {"tanenbaum", BATON_OK, dine, with_states, "both forks or neither, decided under a lock"},
    {"naive", BATON_DEADLOCK, dine, naive, "everybody takes the left fork first"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &seats, 2, BATON_TEAM_MAX, "philosophers"},
    {"rounds", &rounds, 1, 100000000, "meals for each"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {"philosophers", "the dining philosophers",
                                                          variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
