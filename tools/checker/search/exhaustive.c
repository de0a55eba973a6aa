/* Depth-first search with dynamic partial-order reduction: source sets and sleep sets, after
 * Abdulla, Aronis, Jonsson and Sagonas. Another actor is tried at a step only if a race asks for
 * it, and an actor that has been tried sleeps until a step conflicts with its own. A schedule stops
 * at a state that is covered already: see seen.h. */
#include "search/search.h"

#include "core/progress.h"
#include "core/state.h"
#include "core/weak.h"
#include "search/counted_spins.h"
#include "search/seen.h"
#include "search/waits.h"

#define HOPELESS 100000000 /* schedules */

/* The state before one step of the current schedule. */
struct node {
    struct set enabled;
    struct set wanted;      /* to be tried here, or tried already */
    struct set asleep;      /* tried here, or covered by what was tried at an earlier node */
    struct set came_asleep; /* the second of those */
    uint64_t key;           /* or 0 */
    int actor;
    unsigned choice, choices;
    bool all_wait; /* so they go round in vain, and the scheduler finds that they are stuck */
    bool has_unsure_race;
    bool is_forced; /* see counted_spins.h */
};

static struct node *nodes;
static struct summary *summaries; /* of each node's future, as far as it has been searched */
static uint32_t length;           /* nodes that are in use */
static uint32_t branch;           /* the first node at which this schedule differs from the last */
static uint32_t vain_step;        /* it began a round of a spin that changed nothing; or 0 */
static struct set still_asleep;
static bool is_over, has_gaps, is_covered;
static bool remembers = true, has_used_memory;

void exhaustive_restart(void)
{
    length = branch = 0;
    is_over = has_gaps = has_used_memory = false;
    seen_forget_all();
}

/* The tree is taken to branch everywhere as it does along the current schedule. Where states
 * repeat, that says little. */
bool exhaustive_can_end(void)
{
    uint64_t size = 1;
    for (const struct node *node = nodes; node < nodes + length && size < HOPELESS; node++)
        size *= (uint64_t)set_size(&node->wanted) * MAX(node->choices, 1);
    return (size < HOPELESS || (remembers && has_used_memory)) && !has_gaps;
}

bool exhaustive_is_over(void)
{
    return is_over;
}

bool exhaustive_has_gaps(void)
{
    return has_gaps;
}

/* A summary is whole only if its state's future does not lead back to a state before it. */
static void stop_remembering(void)
{
    search_was_misled |= has_used_memory && remembers;
    remembers = false;
}

/* A thread's first step, and its return from a wait, touch nothing. */
static bool only_moves_on(const struct actor *actor)
{
    const struct operation *next = &actor->next;
    return !next->accesses[0].size &&
           (!next->pc || next->action == ACTION_WAKE || next->action == ACTION_WAKE_SPURIOUSLY);
}

/* Where states are remembered, such steps go first. Otherwise states would differ only in them. The
 * first schedules stay plain, since they show most bugs. */
static int first_to_try(const struct set *awake)
{
    int usual = pick_without_preempting(awake);
    if (!remembers || !has_used_memory || (usual == run.last_actor && !actors[usual].next.needs))
        return usual;
    set_for_each(id, awake) {
        if (only_moves_on(&actors[id]))
            return id;
    }
    return usual;
}

/* Schedules part and meet where there is a choice, and a step that nobody sees offers none. */
static bool deserves_key(const struct node *node)
{
    return remembers && !node->is_forced && set_size(&node->enabled) > 1 && actor_count <= 64 &&
           !operation_is_unseen(&actors[node->actor].next) && !only_moves_on(&actors[node->actor]);
}

/* Returns false if all that can follow is covered. */
static bool add_node(const struct set *all_enabled, bool is_spinning)
{
    struct set active = waits_leave_out(all_enabled);
    active = counted_spins_leave_out(&active);
    bool all_wait = set_is_empty(&active);
    struct set enabled = all_wait ? *all_enabled : active;
    struct set awake = set_without(enabled, &still_asleep);
    if (set_is_empty(&awake))
        return false;
    struct node *node = &nodes[length];
    *node = (struct node){.enabled = enabled,
                          .asleep = still_asleep,
                          .came_asleep = still_asleep,
                          .all_wait = all_wait,
                          .is_forced = is_spinning && set_has(&awake, run.last_actor)};
    node->actor = node->is_forced ? run.last_actor : first_to_try(&awake);
    set_add(&node->wanted, node->actor);
    if (deserves_key(node)) {
        node->key = state_key(~(unsigned)KEY_CHOICES) + waits_key();
        enum sight sight = seen_enter(node->key, &still_asleep, &summaries[length]);
        is_covered = sight == COVERED;
        program_has_cycles |= sight == ON_THIS_SCHEDULE;
        if (is_covered)
            return false;
    }
    summaries[length++].count = 0;
    return true;
}

/* A round in vain should not have been made, if there was another way to go on: another thread, or
 * for the load of an old store another choice. If there was none, the schedule is still needed only
 * if the thread is stuck. */
static bool has_gone_round_in_vain(void)
{
    uint32_t step = waits_learn();
    if (!step || step > length)
        return false;
    const struct node *node = &nodes[step - 1];
    if (node->choice > 0 || (node->choices <= 1 && !node->all_wait && set_size(&node->enabled) > 1))
        vain_step = step;
    return vain_step || actors[run.last_actor].spin.state != SPIN_IDLE;
}

static int pick(const struct set *enabled)
{
    uint32_t index = run.steps;
    if (index >= MAX_EVENTS) {
        has_gaps |= actor_count > 1;
        return pick_without_preempting(enabled);
    }
    if (index > branch)
        history_settle(index - 1);
    bool is_spinning = counted_spin_goes_on();
    if (index == length && (has_gone_round_in_vain() || !add_node(enabled, is_spinning)))
        return -1;
    struct node *node = &nodes[index];
    if (!set_has(enabled, node->actor)) {
        length = branch = index;
        remembers = false;
        schedule_abandon("something that makes one schedule run in two ways");
    }
    const struct actor *actor = &actors[node->actor];
    history_add(index, actor, index >= branch);
    if (index < branch)
        return node->actor;

    if (actor->next.affects_all) /* the steps that it prevents would show no race with it */
        node->wanted = node->enabled;
    still_asleep = (struct set){0};
    set_for_each(id, &node->asleep) {
        if (!operations_conflict(&actors[id].next, &actor->next))
            set_add(&still_asleep, id);
    }
    return node->actor;
}

static unsigned choose(unsigned count)
{
    if (run.steps > MAX_EVENTS) {
        has_gaps = true;
        return 0;
    }
    struct node *node = &nodes[run.steps - 1];
    node->choices = weak_options_needed(count, history_could_overtake);
    uint64_t waiter = weak_is_choosing() ? history_deed(run.steps - 1)->waiter : 0;
    while (waiter && node->choices > 1 &&
           waiter_stays(waiter, weak_value_of_choice(node->choices - 1)))
        node->choices = weak_options_needed(node->choices - 1, history_could_overtake);
    while (waiter && node->choice > 0 && node->choice + 1 < node->choices &&
           waiter_stays(waiter, weak_value_of_choice(node->choice)))
        node->choice++;
    return MIN(node->choice, node->choices - 1);
}

/* Going round again shows nothing new, provided that everybody gets a turn within the cycle. */
static bool cycled(uint32_t since, const struct set *starved UNUSED)
{
    if (run.steps >= MAX_EVENTS)
        return true;
    for (uint32_t index = since; index < run.steps; index++)
        nodes[index].wanted = nodes[index].enabled;
    return false;
}

/* If the latecomer is tried, its own steps will show which of the others it needs. */
static void reverse_race(uint32_t index, const struct set *starters, int latecomer, bool is_sure)
{
    struct node *node = &nodes[index];
    if (node->is_forced) {
        counted_spins_were_cut = true;
        while (node->is_forced)
            node--;
        node->wanted = node->enabled;
        return;
    }
    struct set possible = set_within(*starters, &node->enabled);
    if (!is_sure) {
        node->has_unsure_race = true;
        if (set_has(&possible, latecomer) && !set_has(&node->came_asleep, latecomer))
            set_add(&node->wanted, latecomer);
        else
            node->wanted = set_with(node->wanted, &possible);
        return;
    }
    struct set covered = set_within(possible, &node->wanted);
    struct set sleeping = set_within(possible, &node->asleep);
    if (set_is_empty(&possible) || !set_is_empty(&covered) || !set_is_empty(&sleeping))
        return;
    set_add(&node->wanted, set_has(&possible, latecomer) ? latecomer : set_next(&possible, 0));
}

void exhaustive_setup(void)
{
    nodes = table_reserve(MAX_EVENTS * sizeof(*nodes));
    summaries = table_reserve((MAX_EVENTS + 1) * sizeof(*summaries));
    history_setup(reverse_race);
}

/* The steps that the live actors would have taken next can race too. */
static void add_next_steps(void)
{
    summaries[length].count = 0;
    if (length != run.steps)
        return;
    if (length > branch)
        history_settle(length - 1);
    set_for_each(id, &live_actors) {
        if (actors[id].asleep || actors[id].spin.state != SPIN_NONE)
            continue;
        struct deed deed = deed_of(&actors[id]);
        history_add_next(&deed);
        if (remembers)
            summary_add(&summaries[length], &deed);
    }
}

static void drop_node(bool is_whole)
{
    const struct node *node = &nodes[--length];
    if (node->key && remembers)
        seen_leave(node->key, &node->came_asleep, is_whole ? &summaries[length] : NULL);
}

static void sum_up_step(void)
{
    if (remembers)
        summary_add_step(&summaries[length - 1], length - 1, &summaries[length]);
}

/* Goes back to the node at which the waiter was picked, and takes it to be blocked there. */
static void disable_waiter(void)
{
    for (; length > vain_step; drop_node(false))
        sum_up_step();
    struct node *node = &nodes[length - 1];
    if (node->choice > 0)
        return;
    set_remove(&node->enabled, node->actor);
    set_remove(&node->wanted, node->actor);
    struct set awake = set_without(node->enabled, &node->came_asleep);
    struct set others = set_within(node->wanted, &awake);
    if (node->has_unsure_race)
        node->wanted = node->enabled;
    else if (set_is_empty(&others) && !set_is_empty(&awake))
        set_add(&node->wanted, set_after(&awake, node->actor));
}

/* Finds the deepest node at which something is left to try. */
static bool backtrack(void)
{
    for (; length > 0; drop_node(true)) {
        struct node *node = &nodes[length - 1];
        sum_up_step();
        branch = length - 1;
        if (++node->choice < node->choices)
            return true;
        if (set_has(&node->enabled, node->actor))
            set_add(&node->asleep, node->actor);
        struct set left = set_without(node->wanted, &node->asleep);
        node->actor = set_next(&left, 0);
        node->choice = node->choices = 0;
        if (node->actor >= 0)
            return true;
    }
    return false;
}

void exhaustive_run(uint64_t depth)
{
    static const struct strategy strategy = {pick, choose, cycled, false};
    static uint64_t version;
    still_asleep = (struct set){0};
    vain_step = 0;
    is_covered = false;
    remembers &= !weak_model_is_on() && seen_pays();
    history_start();
    schedule_run(&strategy, depth, 0);
    if (failure_is_wanted() && !options.persists)
        return;
    has_gaps |=
        run.ending != ENDED_WELL && run.ending != ENDED_REDUNDANT && run.ending != ENDED_FAILING;
    has_used_memory |= is_covered;
    search_was_misled |= has_used_memory && version != key_version;
    version = key_version;
    if (program_has_cycles || loops_undo_changes)
        stop_remembering();

    while (length > run.steps)
        drop_node(false);
    if (!is_covered)
        add_next_steps();
    if (vain_step)
        disable_waiter();
    run.effort += history_effort();
    is_over = !backtrack();
}
