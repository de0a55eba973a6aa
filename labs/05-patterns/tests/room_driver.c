/* Tests room.c. */
#include "cast/cast.h"
#include "patterns.h"

#include <baton/check.h>

enum {
    READER,
    WRITER
};
const char *const cast_roles[] = {"reader", "writer"};

/* The monitor: one number, so that one step both counts a thread and sees the others. */
#define ONE_WRITER 1000
static baton_gauge inside;

void cast_enter(int role)
{
    if (role == READER)
        reader_enter();
    else
        writer_enter();
    long weight = role == READER ? 1 : ONE_WRITER;
    long others = baton_gauge_add(&inside, weight) - weight;
    lab_expect(others < ONE_WRITER, "a %s came in while a writer was inside", cast_roles[role]);
    lab_expect(role == READER || others == 0, "a writer came in while a reader was inside");
}

void cast_leave(int role)
{
    baton_gauge_add(&inside, role == READER ? -1 : -ONE_WRITER);
    if (role == READER)
        reader_leave();
    else
        writer_leave();
}

static int set_up(void)
{
    narrate("An empty room:");
    room_init();
    return 2;
}

static const char *is_empty(int role)
{
    (void)role;
    return cast_count(CAST_ANY, CAST_INSIDE) == 0 ? "nobody is inside" : NULL;
}

static const char *could_share(int role)
{
    if (cast_count(WRITER, CAST_PRESENT) == 0 && !is_empty(role))
        return "only readers are inside, and no writer waits";
    return is_empty(role);
}

static void exclusion(void)
{
    cast_play(&(struct cast_problem){set_up, is_empty});
}

static void sharing(void)
{
    cast_play(&(struct cast_problem){set_up, could_share, .change_roles = true,
                                     .has_larger_crowds = true});
}

static void writers(void)
{
    cast_play(&(struct cast_problem){set_up, could_share, .fair_to = 1 << WRITER});
}

static void readers(void)
{
    cast_play(&(struct cast_problem){set_up, could_share, .fair_to = 1 << READER});
}

static void visit(int reader_count, int writer_count, int rounds)
{
    room_init();
    cast_crowd(READER, reader_count, rounds);
    cast_crowd(WRITER, writer_count, rounds);
    cast_join();
}

static void few(void)
{
    visit(2, 2, 1);
}

/* A count that has gone wrong shows only at the next visit. */
static void visit_again(void)
{
    cast_enter(READER);
    cast_crowd(WRITER, 1, 1);
    baton_linger();
    cast_leave(READER);
    cast_join();
}

/* A reader may come at any moment while one writer makes way for another. */
static void handover(void)
{
    room_init();
    cast_enter(WRITER);
    cast_crowd(WRITER, 1, 1);
    cast_crowd(READER, 1, 1);
    cast_leave(WRITER);
    cast_join();
    visit_again();
}

/* Any two threads that each come twice, or three that come once. */
static void pairs(void)
{
    int threads = 2 + (int)baton_choose(2), reader_count = (int)baton_choose(threads + 1);
    visit(reader_count, threads - reader_count, 4 - threads);
    visit_again();
}

static void contend(int role, int rivals)
{
    room_init();
    cast_contend(role, rivals, rivals);
}

static void lone_writer(void)
{
    contend(WRITER, (int)baton_choose(2));
}

static void lone_reader(void)
{
    contend(READER, WRITER);
}

static void crowd(void)
{
    visit(5, 3, 30);
}

const struct lab_case lab_cases[] = {
    {"exclusion", exclusion},
    {"sharing", sharing},
    {"writers", writers},
    {"readers", readers},
    {"pairs", pairs},
    {"few", few},
    {"crowd", crowd},
    {"handover", handover},
    {"lone-writer", lone_writer},
    {"lone-reader", lone_reader},
    {0},
};
