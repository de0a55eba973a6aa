/* A barber sleeps until a customer comes. Customers wait in a few chairs, and go away when all are
 * taken. */
#include <baton/problem.h>
#include <baton/semaphore.h>

static int customers = BATON_SIZE(6, 2);
static int rounds = BATON_SIZE(10, 1);
static int chairs = BATON_SIZE(3, 1);

static baton_semaphore mutex, customer_came, barber_ready, seated, cut_done, chair_left;
static int waiting; /* guarded by mutex */
static bool closed; /* written before the last signal of customer_came */

/* The monitor: each cut is given to exactly one customer, and each one served has had a cut. */
static baton_gauge in_chair, cuts;
static baton_tally served, turned_away;

static void barber(int me)
{
    (void)me;
    for (;;) {
        baton_wait(customer_came);
        if (closed)
            return;
        baton_signal(barber_ready);
        baton_wait(seated);
        baton_rule(baton_gauge_read(&in_chair) == 1,
                   "the barber's chair did not hold one customer");
        baton_gauge_add(&cuts, 1);
        baton_signal(cut_done);
        baton_wait(chair_left);
    }
}

static bool take_waiting_chair(void)
{
    baton_wait(mutex);
    bool room = waiting < chairs;
    if (room)
        waiting++;
    baton_signal(mutex);
    return room;
}

static void get_haircut(int me)
{
    baton_signal(customer_came);
    baton_wait(barber_ready);
    baton_wait(mutex);
    waiting--;
    baton_signal(mutex);

    baton_gauge_add(&in_chair, 1);
    long cuts_before = baton_gauge_read(&cuts);
    baton_signal(seated);
    baton_wait(cut_done);
    baton_rule(baton_gauge_read(&cuts) == cuts_before + 1, "customer %d left without a cut", me);
    baton_gauge_add(&in_chair, -1);
    baton_signal(chair_left);
}

static void customer(int me)
{
    for (int round = 0; round < rounds; round++) {
        bool room = take_waiting_chair();
        if (room)
            get_haircut(me);
        baton_tally_add(room ? &served : &turned_away, 1);
        baton_linger();
    }
}

static void open_shop(void)
{
    mutex = baton_binary_semaphore(1, "waiting room");
    customer_came = baton_counting_semaphore(0, "customer came");
    barber_ready = baton_binary_semaphore(0, "barber ready");
    seated = baton_binary_semaphore(0, "customer seated");
    cut_done = baton_binary_semaphore(0, "cut done");
    chair_left = baton_binary_semaphore(0, "chair left");
    struct baton_thread *the_barber = baton_thread_start(barber, 0, "barber");
    baton_team_start(customers, customer, "customer");
    baton_teams_join();
    closed = true;
    baton_signal(customer_came);
    baton_thread_join(the_barber);
    baton_report("%ld haircuts for %ld customers, and %ld turned away", baton_gauge_read(&cuts),
                 baton_tally_read(&served), baton_tally_read(&turned_away));
}

static const struct baton_variant variants[] = {
    {"sleeping", BATON_OK, open_shop, NULL, "a rendezvous before each cut, and another after"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &customers, 1, BATON_TEAM_MAX, "customers"},
    {"rounds", &rounds, 1, 100000000, "visits by each"},
    {"chairs", &chairs, 1, BATON_TEAM_MAX, "chairs to wait in"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {"barber", "the sleeping barber", variants,
                                                          options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
