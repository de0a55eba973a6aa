/* Tests rope.c. A baboon's role is its heading. */
#include "cast/cast.h"
#include "problems.h"

#include <baton/check.h>

const char *const cast_roles[] = {[EAST] = "eastward baboon", [WEST] = "westward baboon"};

/* The monitor: one number, so that one step both counts a baboon and sees the others. */
static const long weights[] = {[EAST] = 1, [WEST] = 1000};
static baton_gauge load;
static int capacity;

void cast_enter(int role)
{
    rope_get_on(role);
    long now = baton_gauge_add(&load, weights[role]);
    long eastward = now % weights[WEST], westward = now / weights[WEST];
    lab_expect(eastward == 0 || westward == 0, "two baboons met head on");
    lab_expect(eastward + westward <= capacity, "%ld baboons are on a rope that holds %d",
               eastward + westward, capacity);
}

void cast_leave(int role)
{
    baton_gauge_add(&load, -weights[role]);
    rope_get_off(role);
}

static void begin(int holds)
{
    capacity = holds;
    rope_init(holds);
}

static int set_up(void)
{
    int holds = cast_is_crowded ? pick_from(34, 34, 12, 2) : pick_from(1, 2, 3, 2, 4, 5, 12, 33);
    narrate("A rope for %d:", holds);
    begin(holds);
    return 2;
}

static const char *is_empty(int role)
{
    (void)role;
    return cast_count(CAST_ANY, CAST_INSIDE) == 0 ? "the rope is empty" : NULL;
}

static const char *has_room(int role)
{
    if (cast_count(!role, CAST_PRESENT) == 0 && cast_count(role, CAST_INSIDE) < capacity)
        return "the rope has room, and nobody wants to go the other way";
    return is_empty(role);
}

static void safety(void)
{
    cast_play(&(struct cast_problem){set_up, is_empty});
}

static void sharing(void)
{
    cast_play(&(struct cast_problem){set_up, has_room, .change_roles = true});
}

static void fairness(void)
{
    cast_play(&(struct cast_problem){set_up, has_room, .fair_to = 1 << EAST | 1 << WEST});
}

static void migrate(int holds, int eastward, int westward, int rounds)
{
    begin(holds);
    cast_crowd(EAST, eastward, rounds);
    cast_crowd(WEST, westward, rounds);
    cast_join();
}

/* The driver is on the rope already. */
static void few(void)
{
    begin(2);
    cast_enter(EAST);
    cast_crowd(EAST, 2, 1);
    cast_crowd(WEST, 1, 1);
    cast_leave(EAST);
    cast_join();
}

/* Two baboons that each cross twice, or three that cross once. */
static void pairs(void)
{
    int baboons = 2 + (int)baton_choose(2), eastward = 1 + (int)baton_choose(2);
    migrate(1 + (int)baton_choose(2), eastward, baboons - eastward, 4 - baboons);
}

static void lone(void)
{
    int rivals = (int)baton_choose(2);
    begin(rivals == EAST ? 1 : 2);
    cast_contend(EAST, rivals, rivals);
}

static void crowd(void)
{
    migrate(3, 6, 6, 15);
}

const struct lab_case lab_cases[] = {
    {"safety", safety}, {"sharing", sharing}, {"fairness", fairness}, {"pairs", pairs},
    {"few", few},       {"crowd", crowd},     {"lone", lone},         {0},
};
