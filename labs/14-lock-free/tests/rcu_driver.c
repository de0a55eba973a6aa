/* Tests rcu.c. */
#include "costs.h"
#include "steps.h"

const char steps_file[] = "rcu.c";

#define RETURNED (-1)

/* Plain memory. The writer sets a version before it is used, and spoils it afterwards. */
static int versions[128];
static int kinds = 128; /* with 2, each version that is returned is used again at once */

static void replace(int number)
{
    versions[number % kinds] = number + 1;
    int *old = rcu_replace(&versions[number % kinds]);
    steps_expect(old == (number ? &versions[(number - 1) % kinds] : NULL),
                 "rcu_replace() did not return the version before");
    if (old)
        *old = RETURNED;
}

#define WRITER   READERS
#define PATIENCE 12 /* times that all readers may begin again while the writer waits */

static int replaced, generations;
static bool is_disturbed; /* a reader has been inside during the writer's latest call */
static const int *in_use[READERS];
static bool is_inside[READERS], is_old[READERS];

/* A generation is over once the writer has looked, and all who were inside then have ended. */
static void count_generation(void)
{
    static int turns_seen;
    for (int reader = 0; reader < READERS; reader++) {
        if (is_old[reader])
            return;
    }
    if (steps_turns_in_vain == turns_seen)
        return;
    turns_seen = steps_turns_in_vain;
    lab_expect(++generations <= PATIENCE,
               "rcu_replace() still waits at rcu.c:%d, though nobody has the old version",
               steppers[WRITER].line);
    for (int reader = 0; reader < READERS; reader++)
        is_old[reader] = is_inside[reader];
}

static void replace_next(void)
{
    narrate("the writer calls rcu_replace(), with version %d", replaced + 1);
    is_disturbed = false;
    for (int reader = 0; reader < READERS; reader++)
        is_disturbed |= is_inside[reader];
    replace(replaced);
    replaced++;
    generations = 0;
    for (int reader = 0; reader < READERS; reader++)
        steps_expect(!in_use[reader] || *in_use[reader] != RETURNED,
                     "rcu_replace() returned a version that reader %d still uses", reader);
    expect_cost("rcu_replace()", is_disturbed ? ANY_COST : 7);
}

static bool make_call(int me)
{
    if (me == WRITER) {
        replace_next();
    } else if (is_inside[me]) {
        narrate("reader %d ends", me);
        in_use[me] = NULL;
        rcu_read_end(me);
        is_inside[me] = is_old[me] = false;
        expect_cost("rcu_read_begin() and rcu_read_end()", 5);
    } else {
        narrate("reader %d begins", me);
        is_inside[me] = is_disturbed = true;
        in_use[me] = rcu_read_begin(me);
        steps_expect(in_use[me] ? *in_use[me] > 0 : replaced == 0,
                     "reader %d did not get the last version", me);
        count_generation();
    }
    return me != WRITER && is_inside[me];
}

static const char *const names[] = {"reader 0", "reader 1", "reader 2", "the writer"};

static void play_laps(void)
{
    steps_start(READERS + 1, names, make_call, WRITER);
    steps_play_laps(pick(READERS), 3, WRITER);
}

static void play(void)
{
    kinds = pick_from(kinds, 2);
    int busy_rounds = one_in(6) ? 2 * PATIENCE : 0;
    steps_start(READERS + 1, names, make_call, WRITER);
    steps_play();
    steps_give_rounds(busy_rounds, 2); /* a reader that is inside ends and begins in each turn */
    steps_finish();
}

/* At the end, a count of 16 bits comes round while a reader begins, and that reader stays for long.
 */
static void waiting(void)
{
    play_situations(STEPS_SITUATIONS, play);
    play_situations(STEPS_SITUATIONS / 2, play_laps);
    steps_start(READERS + 1, names, make_call, WRITER);
    steps_lap(0, 1, WRITER, (1 << 16) - 1);
    steps_give_turn(0, 1, 0);
    steps_give_turn(WRITER, 2, 0);
    steps_give_long_turn(WRITER);
    steps_finish();
}

static void costs(void)
{
    limits_costs = true;
    play_situations(STEPS_SITUATIONS, play);
}

static int reads, first_reader;

static void read_all(int me)
{
    for (int i = 0; i < reads; i++) {
        const int *version = rcu_read_begin(first_reader + me);
        steps_expect(*version > 0, "a reader used a version %s",
                     *version == RETURNED ? "that rcu_replace() had returned"
                                          : "that was not ready");
        rcu_read_end(first_reader + me);
    }
}

static void contend(int readers, int read_count, int replacements)
{
    reads = read_count;
    replace(0);
    baton_team_start(readers, read_all, "reader");
    for (int number = 1; number <= replacements; number++)
        replace(number);
    baton_teams_join();
}

static void pair(void)
{
    first_reader = READERS - 1;
    contend(1, 2, 1 + (int)baton_choose(2));
}

static void trio(void)
{
    contend(2, 2, 2);
}

/* Too large to search, so its schedules are sampled. */
static void crowd(void)
{
    contend(READERS, 3, 4);
}

static void read_or_replace(int me)
{
    if (me == WRITER)
        replace(1);
    else
        read_all(me);
}

static void starving(void)
{
    reads = 1;
    replace(0);
    steps_try_to_starve(read_or_replace, WRITER, 1);
}

static void stress(void)
{
    contend(READERS, 500, 100);
}

const struct lab_case lab_cases[] = {
    {"waiting", waiting}, {"costs", costs},       {"pair", pair},     {"trio", trio},
    {"crowd", crowd},     {"starving", starving}, {"stress", stress}, {0}};
