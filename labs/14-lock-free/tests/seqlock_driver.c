/* Tests seqlock.c. */
#include "costs.h"
#include "steps.h"

const char steps_file[] = "seqlock.c";

static int writes, reads;

/* How each word changes from write to write. Together they fool a comparison or a checksum. */
static enum pattern {
    RISING,
    ALTERNATING,
    FALLING,
    TOP_BIT, /* two such changes cancel in any sum of multiples */
    CONSTANT,
    PATTERNS
} patterns[RECORD_WORDS];
static bool is_piecemeal; /* a write changes only one word, each in turn */

BATON_UNCHECKED static uint64_t word_of(uint64_t write, int word)
{
    if (is_piecemeal)
        write = (write + RECORD_WORDS - 1 - word) / RECORD_WORDS;
    return (const uint64_t[]){write, write % 2, -write, write << 63, 0}[patterns[word]];
}

static void write_one(uint64_t number)
{
    record_write((const uint64_t[]){word_of(number, 0), word_of(number, 1), word_of(number, 2)});
}

static bool is_write(const uint64_t words[], int write)
{
    return words[0] == word_of(write, 0) && words[1] == word_of(write, 1) &&
           words[2] == word_of(write, 2);
}

/* Returns which write it was: the first that fits, from `oldest` to the latest that has begun. */
static int read_one(int oldest)
{
    uint64_t words[RECORD_WORDS] = {7, 8, 9};
    record_read(words);
    int write = oldest;
    while (write <= writes && !is_write(words, write))
        write++;
    steps_expect(
        write <= writes,
        "a read gave %ld, %ld and %ld, which are not the words of write %d or of a later one",
        words[0], words[1], words[2], oldest);
    return write;
}

static const char *const names[] = {"the writer", "reader 1", "reader 2"};

static bool write_or_read(int me)
{
    static int done;
    if (me == 0) {
        narrate("the writer begins write %d", ++writes);
        write_one(writes);
        done = writes;
        expect_cost("record_write()", 2);
        return false;
    }
    narrate("%s calls record_read()", names[me]);
    static _Thread_local int seen;
    int before = done;
    seen = read_one(seen > done ? seen : done);
    lab_expect(!last_store, "a reader stores to shared memory, at seqlock.c:%d", last_store);
    expect_cost("record_read()", writes == before ? 2 : ANY_COST);
    return false;
}

static void pick_patterns(void)
{
    bool are_alike = pick(2) == 0;
    for (int i = 0; i < RECORD_WORDS; i++)
        patterns[i] = i > 0 && are_alike ? patterns[0] : pick(PATTERNS - are_alike);
    is_piecemeal = one_in(4);
}

static void play_laps(void)
{
    pick_patterns();
    steps_start(2, names, write_or_read, 1);
    steps_play_laps(1, RECORD_WORDS + 2, 0);
}

static void play(void)
{
    pick_patterns();
    steps_start(one_in(2) ? 3 : 2, names, write_or_read, 1);
    steps_play();
    steps_finish();
}

/* At the end, a count of 8 or 16 bits comes round to the same value during one read. Then one write
 * returns, and the next stays half done for long. */
static void values(void)
{
    play_situations(STEPS_SITUATIONS, play);
    play_situations(STEPS_SITUATIONS, play_laps);
    steps_start(2, names, write_or_read, 1);
    steps_lap(1, RECORD_WORDS, 0, 1 << 16);
    steps_finish();
    steps_give_turn(0, 1, 0);
    steps_give_turn(0, 0, RECORD_WORDS + 1);
    steps_give_long_turn(1);
    steps_finish();
}

static void costs(void)
{
    limits_costs = true;
    play_situations(STEPS_SITUATIONS, play);
}

static void read_all(int unused)
{
    (void)unused;
    for (int i = 0, last = 0; i < reads; i++)
        last = read_one(last);
}

static void contend(int readers, int read_count, int write_count)
{
    reads = read_count;
    writes = write_count;
    baton_team_start(readers, read_all, "reader");
    for (int number = 1; number <= writes; number++)
        write_one(number);
    baton_teams_join();
}

static void pair(void)
{
    contend(1, 2, 1);
}

static void twice(void)
{
    contend(1, 1, 2);
}

static void trio(void)
{
    contend(2, 1, 1);
}

/* With many writes, only the reader's first try is followed. That keeps the search small. */
static void often(void)
{
    most_loads = RECORD_WORDS + 3;
    contend(1, 1, 5);
}

/* Too large to search, so its schedules are sampled. */
static void crowd(void)
{
    pick_patterns();
    contend(2, 3, 10);
}

static void stress(void)
{
    contend(3, 100, 300);
}

const struct lab_case lab_cases[] = {{"values", values}, {"costs", costs},   {"pair", pair},
                                     {"twice", twice},   {"trio", trio},     {"often", often},
                                     {"crowd", crowd},   {"stress", stress}, {0}};
