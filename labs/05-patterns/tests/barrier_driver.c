/* Tests barrier.c. */
#include "cast/cast.h"
#include "patterns.h"

const char *const cast_roles[] = {"thread"};

static int parties, barriers; /* how many have been set up */
static baton_gauge calls;

void cast_enter(int role)
{
    (void)role;
    static _Thread_local int round, barrier;
    round = barrier == barriers ? round + 1 : 1;
    barrier = barriers;
    baton_gauge_add(&calls, 1);
    barrier_wait();
    long missing = (long)round * parties - baton_gauge_read(&calls);
    lab_expect(missing <= 0, "a thread left round %d when %ld of %d had yet to arrive", round,
               missing, parties);
}

void cast_leave(int role)
{
    (void)role;
}

static void begin(int threads)
{
    parties = threads;
    barriers++;
    baton_gauge_set(&calls, 0);
    barrier_init(threads);
}

static int set_up(void)
{
    int threads = cast_is_crowded ? pick_from(35, 35, 17, 9) : pick_from(2, 3, 1, 4, 5, 3, 9);
    narrate("A barrier for %d:", threads);
    begin(threads);
    return 1;
}

static const char *why_not_wait(int role)
{
    bool has_too_many = cast_count(role, CAST_WAITING) > baton_gauge_read(&calls) % parties;
    return has_too_many ? "all have arrived for its round" : NULL;
}

static bool is_free(int role)
{
    return cast_count(role, CAST_PRESENT) < parties;
}

static bool has_not_come(int role)
{
    return is_free(role) && baton_gauge_read(&calls) < parties;
}

static void once(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait, has_not_come, .come_once = true});
}

static void meet(int threads, int rounds)
{
    begin(threads);
    cast_crowd(0, threads, rounds);
    cast_join();
}

static void few(void)
{
    meet(3, 2);
}

static void pair(void)
{
    meet(2, 5);
}

/* A count of arrivals that has 16 bits wraps round in the middle of a round. */
static void long_run(void)
{
    meet(3, 22000);
}

static void crowd(void)
{
    if (!BATON_CHECKING && baton_cpu_count() == 1)
        cast_play(&(struct cast_problem){set_up, why_not_wait, is_free});
    meet(2, 300);
    meet(7, 20);
}

const struct lab_case lab_cases[] = {{"once", once},   {"pair", pair},     {"few", few},
                                     {"crowd", crowd}, {"long", long_run}, {0}};
