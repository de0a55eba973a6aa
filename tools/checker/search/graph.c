/* Builds the graph breadth first. Each schedule goes to a known state, and tries one edge there.
 *
 * It is built twice. The coarse graph has just what decides about cycles, and is much smaller. The
 * exact one has all that any verdict rests on. Once that is whole, no failure can be left. */
#include "search/graph.h"

#include "core/counters.h"
#include "core/object.h"
#include "core/progress.h"
#include "core/state.h"
#include "core/weak.h"
#include <string.h>

#define LONGEST_EDGE 64 /* steps */
#define FEWEST_SLOTS (1U << 10)
#define MAX_PATH     2000 /* edges */

struct graph graph;

static uint32_t *slots; /* a hash table of the states */
static uint32_t slot_count, edge_count;
static struct schedule *way;
static uint64_t version;
static uint32_t idle_counters;

static struct edge trying;  /* `from` is NO_STATE for the edge into the first state */
static unsigned choices;    /* that its step has */
static uint32_t edge_start; /* the steps before it */
static bool has_arrived, is_over, has_gaps, is_exact;
static bool is_void = true;    /* it must be built from the start */
static bool locks_are_watched; /* some call tries a lock without waiting, or reads its value */

static void setup(void)
{
    graph.states = table_reserve(MAX_STATES * sizeof(*graph.states));
    graph.edges = table_reserve(MAX_EDGES * sizeof(*graph.edges));
    slots = table_reserve(2 * MAX_STATES * sizeof(*slots));
    way = table_reserve(sizeof(*way));
}
OBSERVE(setup, setup);

static void restart(void)
{
    slot_count = FEWEST_SLOTS;
    memset(slots, 0, slot_count * sizeof(*slots));
    graph.state_count = edge_count = 0;
    trying = (struct edge){0};
    way->length = 0;
    version = key_version;
    idle_counters = counters.idle;
    is_void = is_over = false;
    has_gaps = idle_counters && !is_exact; /* some schedule may yet decide by one of them */
}

static bool can_be_exact(void)
{
    return !unchecked_stores_matter && !weak_model_is_on();
}

bool graph_has_all_cycles(void)
{
    return is_exact || (is_over && !has_gaps);
}

bool graph_has_all_states(void)
{
    return is_exact && is_over && !has_gaps && can_be_exact();
}

bool graph_is_over(void)
{
    return is_over && (is_exact || has_gaps || !can_be_exact());
}

bool graph_is_exact(void)
{
    return is_exact;
}

uint32_t graph_size(void)
{
    return graph.state_count;
}

void graph_add_turn(struct schedule *schedule, const struct edge *edge)
{
    if (schedule->length < MAX_TURNS)
        schedule->turns[schedule->length++] = (struct turn){edge->actor, edge->choice, edge->steps};
}

void graph_way_to(uint32_t state, struct schedule *schedule)
{
    schedule->seed = schedule->length = 0;
    for (; state > 1; state = graph.edges[graph.states[state].way_in].from)
        graph_add_turn(schedule, &graph.edges[graph.states[state].way_in]);
    for (uint32_t low = 0, high = schedule->length; low + 1 < high; low++, high--) {
        struct turn turn = schedule->turns[low];
        schedule->turns[low] = schedule->turns[high - 1];
        schedule->turns[high - 1] = turn;
    }
}

static uint32_t *slot_for(uint64_t key)
{
    uint32_t slot = key & (slot_count - 1);
    while (slots[slot] && graph.states[slots[slot]].key != key)
        slot = (slot + 1) & (slot_count - 1);
    return &slots[slot];
}

static void grow(void)
{
    slot_count *= 2;
    memset(slots, 0, slot_count * sizeof(*slots));
    for (uint32_t state = 1; state <= graph.state_count; state++)
        *slot_for(graph.states[state].key) = state;
}

static uint32_t current_state(const struct set *enabled)
{
    uint64_t key =
        state_key(is_exact ? ~(unsigned)KEY_UNCHECKED : KEY_MEMORY | KEY_SPINS | KEY_CHOICES);
    if (2 * graph.state_count >= slot_count)
        grow();
    uint32_t *slot = slot_for(key);
    if (!*slot) {
        actor_bits all = enabled->words[0] | run.undoing.words[0];
        *slot = ++graph.state_count;
        graph.states[*slot] = (struct state){.key = key,
                                             .way_in = edge_count,
                                             .ready = all,
                                             .enabled = all,
                                             .is_exiting = run.exiting};
    }
    return *slot;
}

/* To threads that only ever wait for a lock, it is all the same if it is released a little sooner.
 */
static bool is_early_release(const struct operation *operation)
{
    bool releases = operation->action == ACTION_POST ||
                    (operation->action == ACTION_UNLOCK && !operation->object->offers);
    return releases && !is_exact && !locks_are_watched;
}

static void note_watching(const struct operation *operation)
{
    enum action action = operation->action;
    if (locks_are_watched || operation->blind || is_exact ||
        (action != ACTION_LOCK && action != ACTION_TAKE && action != ACTION_LOOK_AT &&
         action != ACTION_READ_LOCK && action != ACTION_WRITE_LOCK))
        return;
    locks_are_watched = true;
    is_void = true;
}

static bool edge_goes_on(const struct set *enabled)
{
    const struct operation *next = &actors[trying.actor].next;
    return may_be_picked(enabled, trying.actor) && trying.steps < LONGEST_EDGE &&
           (operation_is_unseen(next) || is_early_release(next));
}

static int pick(const struct set *enabled)
{
    if (actor_count > 8 * (int)sizeof(actor_bits))
        schedule_end(ENDED_AT_DEPTH);
    if (trying.from && trying.steps == 0) {
        int id = follow_pick(enabled);
        if (id >= 0)
            return id;
        if (!may_be_picked(enabled, trying.actor))
            schedule_abandon("something that makes one schedule run in two ways");
        edge_start = run.steps;
        note_watching(&actors[trying.actor].next);
        trying.pc = actors[trying.actor].next.pc;
        progress.could_be_woken = (struct set){0};
    } else if (!trying.from || !edge_goes_on(enabled)) {
        trying.to = current_state(enabled);
        has_arrived = true;
        return -1;
    }
    trying.steps++;
    return trying.actor;
}

/* Under C11's model, the graph has only the schedules that interleaving gives. */
static unsigned choose(unsigned count)
{
    if (weak_is_choosing() || (run.choosing_spurious && !is_exact))
        return 0;
    if (trying.steps == 0)
        return follow_choose(count);
    choices = MIN(count, UINT16_MAX);
    has_gaps |= count > UINT16_MAX;
    return trying.choice;
}

static uint8_t flags_of_edge(void)
{
    uint8_t flags = 0;
    if (actors[trying.actor].spin.last_change > edge_start)
        flags |= EDGE_CHANGES;
    if (progress.last_work > edge_start)
        flags |= EDGE_WORKS;
    if (progress.last_time_out > edge_start)
        flags |= EDGE_TIMES_OUT;
    if (MAX(progress.last_choice, progress.last_retry) > edge_start)
        flags |= EDGE_IS_LUCK;
    return flags;
}

static void add_edge(void)
{
    struct state *from = &graph.states[trying.from];
    if (!from->end_edge)
        from->first_edge = edge_count;
    trying.flags = flags_of_edge();
    graph.edges[edge_count++] = trying;
    from->end_edge = edge_count;
    from->ready |= progress.could_be_woken.words[0];
}

/* The next choice, or the next actor, or the first actor of the next state. */
static void move_on(void)
{
    struct edge next = {.from = trying.from, .actor = trying.actor, .choice = trying.choice + 1};
    if (next.choice >= choices) {
        actor_bits later = graph.states[next.from].enabled & (uint64_t)-2 << next.actor;
        if (!later && next.from < graph.state_count) {
            later = graph.states[++next.from].enabled;
            graph_way_to(next.from, way);
        }
        is_over = !later;
        next.actor = later ? __builtin_ctz(later) : 0;
        next.choice = 0;
    }
    trying = next;
    if (graph.state_count + 1 == MAX_STATES || edge_count == MAX_EDGES || way->length > MAX_PATH)
        is_over = has_gaps = true;
}

void graph_run(uint64_t depth)
{
    static const struct strategy strategy = {pick, choose, NULL, false};
    is_exact |= is_over;
    if (is_void || is_over || (!is_exact && idle_counters != counters.idle))
        restart();
    choices = 1;
    has_arrived = false;
    follow_start(way->turns, way->length);
    schedule_run(&strategy, depth, 0);
    has_gaps |= !has_arrived && run.ending != ENDED_WELL && run.ending != ENDED_FAILING &&
                run.ending != ENDED_ENDLESS;
    if (trying.steps)
        add_edge();
    move_on();
    is_void |= is_exact && version != key_version;
    is_over &= !is_void;
}
