/* A room has a few seats, and a semaphore is signalled once for each. A counting semaphore then
 * lets that many in. A binary one forgets every signal but the first, and is a mutex. */
#include <baton/problem.h>
#include <baton/semaphore.h>

static int threads = BATON_SIZE(6, 3);
static int rounds = BATON_SIZE(20, 1);
static int seats = BATON_SIZE(3, 2);

static baton_semaphore room;
static int limit;
static baton_gauge inside;
static baton_tally most_inside;

static void sit(void)
{
    long now = baton_gauge_add(&inside, 1);
    baton_rule(now <= limit, "%ld were inside, and the limit is %d", now, limit);
    baton_tally_max(&most_inside, now);
    baton_linger();
    baton_gauge_add(&inside, -1);
}

static void guest(int me)
{
    (void)me;
    for (int round = 0; round < rounds; round++) {
        baton_wait(room);
        sit();
        baton_signal(room);
    }
}

static void open_room(void)
{
    for (int seat = 0; seat < seats; seat++)
        baton_signal(room);
    baton_team_start(threads, guest, "guest");
    baton_teams_join();
    baton_report("after %d signals, %d visits with at most %ld inside", seats, threads * rounds,
                 baton_tally_read(&most_inside));
}

static void counting(void)
{
    room = baton_counting_semaphore(0, "room");
    limit = seats;
    open_room();
}

static void binary(void)
{
    room = baton_binary_semaphore(0, "room");
    limit = 1;
    open_room();
}

static const struct baton_variant variants[] = {
    {"counting", BATON_OK, counting, NULL, "n signals let n threads in"},
    {"binary", BATON_OK, binary, NULL, "a binary semaphore saturates: n signals let one in"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &threads, 1, BATON_TEAM_MAX, "guests"},
    {"rounds", &rounds, 1, 10000000, "visits by each"},
    {"seats", &seats, 1, BATON_TEAM_MAX, "seats in the room"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {"multiplex", "at most n threads inside",
                                                          variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
