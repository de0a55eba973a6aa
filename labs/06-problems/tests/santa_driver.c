/* Tests santa.c. Santa is "inside" from santa_open() until the driver lets him call santa_close().
 */
#include "cast/cast.h"
#include "problems.h"

#include <baton/check.h>

#define SANTA 2
const char *const cast_roles[] = {[REINDEER] = "reindeer", [ELF] = "elf", [SANTA] = "Santa"};

/* The monitor. A session lasts from the call of santa_open() to the return of santa_close(). */
static int sizes[2];
static baton_gauge session;     /* odd during one */
static baton_gauge unserved[2]; /* have arrived, and were in no earlier session */
static baton_gauge entered[2], left;
static baton_gauge chosen;
static bool are_reindeer_due; /* all were asleep in visitor_enter() when the last step ended */

static void open_door(void)
{
    baton_gauge_add(&session, 1);
    bool is_christmas = are_reindeer_due;
    enum visitor kind = santa_open();
    lab_expect(kind != ELF || !is_christmas,
               "Santa chose the elves, though all the reindeer were waiting");
    lab_expect(kind == REINDEER || kind == ELF, "santa_open() returned %d", kind);
    long waiting = baton_gauge_read(&unserved[kind]);
    lab_expect(waiting >= sizes[kind], "Santa opened for a group of %d, but only %ld %s had come",
               sizes[kind], waiting, kind == ELF ? "elves" : "reindeer");
    baton_gauge_set(&chosen, kind);
}

static void close_door(void)
{
    santa_close();
    long kind = baton_gauge_read(&chosen), gone = baton_gauge_read(&left);
    lab_expect(gone >= sizes[kind], "santa_close() returned when only %ld of %d had left", gone,
               sizes[kind]);
    lab_expect(baton_gauge_read(&entered[!kind]) == 0, "Santa let in elves and reindeer together");
    baton_gauge_add(&unserved[kind], -gone);
    baton_gauge_set(&entered[kind], 0);
    baton_gauge_set(&left, 0);
    baton_gauge_add(&session, 1);
}

static void visit(enum visitor kind)
{
    static _Thread_local long last_session;
    baton_gauge_add(&unserved[kind], 1);
    visitor_enter(kind);
    long now = baton_gauge_read(&session);
    lab_expect(now % 2 == 1, "one %s got in while the door was closed", cast_roles[kind]);
    lab_expect(now != last_session, "one %s got in twice with the same group", cast_roles[kind]);
    lab_expect(baton_gauge_add(&entered[kind], 1) <= sizes[kind],
               "one %s too many got in with a group of %d", cast_roles[kind], sizes[kind]);
    last_session = now;
}

void cast_enter(int role)
{
    if (role == SANTA)
        open_door();
    else
        visit(role);
}

void cast_leave(int role)
{
    if (role == SANTA) {
        close_door();
    } else {
        baton_gauge_add(&left, 1);
        visitor_leave(role);
    }
}

static void begin(int reindeer, int elves)
{
    sizes[REINDEER] = reindeer;
    sizes[ELF] = elves;
    santa_init(reindeer, elves);
}

static int set_up(void)
{
    int reindeer = cast_is_crowded ? pick_from(33, 20, 9) : pick_from(1, 2, 3, 2, 9, 1);
    int elves = cast_is_crowded ? pick_from(3, 12, 33) : pick_from(1, 2, 3, 2, 3, 1);
    narrate("%d reindeer, and elves in groups of %d:", reindeer, elves);
    begin(reindeer, elves);
    return 3;
}

static bool is_whole(enum visitor kind)
{
    return cast_count(kind, CAST_WAITING) >= sizes[kind];
}

static const char *why_not_wait(int role)
{
    if (role == SANTA)
        return is_whole(REINDEER) || is_whole(ELF) ? "a whole group is at the door" : NULL;
    bool is_called =
        cast_count(SANTA, CAST_INSIDE | CAST_LEAVING) && baton_gauge_read(&chosen) == role;
    return is_called && baton_gauge_read(&entered[role]) < sizes[role]
               ? "Santa has opened for its group"
               : NULL;
}

static bool may_come(int role)
{
    int most[] = {[REINDEER] = sizes[REINDEER], [ELF] = 40, [SANTA] = 1};
    return cast_count(role, CAST_PRESENT) < most[role];
}

static void see_who_is_due(void)
{
    are_reindeer_due = is_whole(REINDEER);
}

static void groups(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait, may_come});
}

static void priority(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait, may_come, see_who_is_due});
}

/* Many elves come once each, or one group comes again and again. Otherwise one could be left over.
 */
static void work(int years, int elves, int questions)
{
    cast_crowd(SANTA, 1, years + elves * questions / sizes[ELF]);
    cast_crowd(REINDEER, sizes[REINDEER], years);
    cast_crowd(ELF, elves, questions);
    cast_join();
}

/* Santa, a reindeer and an elf; or Santa and two elves, who come as one group or as two. */
static void few(void)
{
    int elves = 1 + (int)baton_choose(2), size = 1 + (int)baton_choose(elves);
    begin(1, size);
    cast_crowd(SANTA, 1, 3 - size);
    cast_crowd(REINDEER, 2 - elves, 1);
    cast_crowd(ELF, elves, 1);
    cast_join();
}

/* Santa, with a group of one or two that comes twice. */
static void pairs(void)
{
    int size = 1 + (int)baton_choose(2);
    begin(size, size);
    cast_crowd(SANTA, 1, 2);
    cast_crowd((int)baton_choose(2), size, 2);
    cast_join();
}

static void crowd(void)
{
    begin(9, 3);
    work(6, 3, 20);
    work(3, 18, 1);
}

const struct lab_case lab_cases[] = {
    {"groups", groups}, {"priority", priority}, {"pairs", pairs},
    {"few", few},       {"crowd", crowd},       {0},
};
