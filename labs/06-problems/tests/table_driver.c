/* Tests table.c. A philosopher's role is its seat. */
#include "cast/cast.h"
#include "problems.h"

#include <baton/check.h>

const char *const cast_roles[SEATS_MAX] = {
    "philosopher 0", "philosopher 1", "philosopher 2", "philosopher 3",
    "philosopher 4", "philosopher 5", "philosopher 6", "philosopher 7",
};

static int seats;
static baton_gauge eating; /* a bit for each seat */

static int after(int seat, int steps)
{
    return (seat + steps) % seats;
}

void cast_enter(int role)
{
    table_pick_up(role);
    long now = baton_gauge_add(&eating, 1 << role);
    int neighbour = now & 1 << after(role, 1) ? after(role, 1) : after(role, seats - 1);
    lab_expect(!(now & 1 << neighbour), "neighbours %d and %d are eating at once", role, neighbour);
}

void cast_leave(int role)
{
    baton_gauge_add(&eating, -(1 << role));
    table_put_down(role);
}

static void begin(int count)
{
    seats = count;
    table_init(count);
}

static void dine(int count, int meals)
{
    begin(count);
    for (int seat = 0; seat < count; seat++)
        cast_crowd(seat, 1, meals);
    cast_join();
}

static void few(void)
{
    dine(3 + (int)baton_choose(2), 1);
}

static void pair(void)
{
    begin(baton_choose(2) ? SEATS_MAX : 2);
    cast_crowd(0, 1, 2);
    cast_crowd(seats - 1, 1, 2);
    cast_join();
}

static void between(void)
{
    int seat = (int)baton_choose(4);
    begin(4);
    cast_contend(seat, after(seat, 1), after(seat, 3));
}

static void crowd(void)
{
    for (int count = 2; count <= SEATS_MAX; count++)
        dine(count, 12);
}

static int set_up(void)
{
    int count = pick_from(5, 4, 3, 2, 6, 7, SEATS_MAX, 4, 5);
    narrate("A table for %d:", count);
    begin(count);
    return count;
}

static const char *why_not_wait(int seat)
{
    if (!cast_count(after(seat, 1), CAST_PRESENT) &&
        !cast_count(after(seat, seats - 1), CAST_PRESENT))
        return "neither of its neighbours is hungry";
    return cast_count(CAST_ANY, CAST_INSIDE) == 0 ? "nobody is eating" : NULL;
}

static bool is_away(int seat)
{
    return cast_count(seat, CAST_PRESENT) == 0;
}

static bool are_neighbours(int seat, int other)
{
    return other == after(seat, 1) || seat == after(other, 1);
}

static void elbow_room(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait, is_away});
}

static struct cast_problem fair_table;

/* Either every meal ends in its turn, or some last for very long. While one neighbour eats for so
 * long, the other may well eat often, so then only their turns are counted. */
static int set_up_meals(void)
{
    int count = set_up();
    fair_table.rivals_take_turns = count > 5;
    fair_table.leave_in_order = count <= 5;
    return count;
}

static void hunger(void)
{
    fair_table = (struct cast_problem){set_up_meals, why_not_wait, is_away, .fair_to = ~0U,
                                       .competes = are_neighbours};
    cast_play(&fair_table);
}

const struct lab_case lab_cases[] = {
    {"pair", pair},
    {"few", few},
    {"crowd", crowd},
    {"elbow-room", elbow_room},
    {"hunger", hunger},
    {"between", between},
    {0},
};
