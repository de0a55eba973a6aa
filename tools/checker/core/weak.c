/* Adds each atomic operation to the graph. Happens-before comes from the vector clocks. A choice
 * that is not the newest store is offered only if core/seq_cst.c allows it. */
#include "core/weak_graph.h"

#include "core/object.h"
#include "core/trace.h"
#include <string.h>

#define MAX_EVENTS  250000
#define ARENA_SIZE  (64UL << 20)
#define EVENT_SPACE (8 * sizeof(struct clock)) /* the most that one operation takes */

/* What the graph knows of one variable. */
struct history {
    uint64_t place;
    uint32_t size;
    unsigned number;
    struct object *object;
    struct event *newest;            /* store, in modification order */
    struct event *last, *last_store; /* in the order in which they ran */
    struct release {
        struct release *next;
        int thread;
        const struct clock *known;
    } * releases; /* each thread's last */
};

static struct option {
    struct event *source, *passed;
    bool stores, is_spurious;
} * choices, chosen;

bool weak_orders_are_used;

static const struct clock nothing;
static struct event *events;
static int count;
static struct event *latest[MAX_ACTORS]; /* each thread's last event */
static unsigned variable_count;
static char *arena;
static size_t arena_used;
static bool is_choosing, has_seq_cst;

static void setup(void)
{
    events = table_reserve(MAX_EVENTS * sizeof(*events));
    choices = table_reserve(MAX_EVENTS * sizeof(*choices));
    arena = table_reserve(ARENA_SIZE);
}
OBSERVE(setup, setup);

static void reset(void)
{
    run.is_weak = weak_model_is_on();
    arena_used = variable_count = count = 0;
    has_seq_cst = false;
    if (run.is_weak)
        memset(latest, 0, sizeof(latest));
}
OBSERVE(begin, reset);

/* Past the limit every load reads the newest store, which the model always allows. */
bool weak_applies(void)
{
    if (!run.is_weak || run.alone)
        return false;
    bool has_room = count + 3 <= MAX_EVENTS && arena_used + EVENT_SPACE <= ARENA_SIZE;
    if (!has_room)
        trace_memory_model_limit(
            "weak orders, after the first 250,000 atomic operations of a schedule");
    return has_room;
}

static void *arena_take(size_t size)
{
    void *taken = arena + arena_used;
    arena_used += (size + 7) & -8UL;
    return taken;
}

/* A copy that takes only as much room as the clock uses. */
static const struct clock *clock_keep(const struct clock *clock)
{
    struct clock *copy = arena_take(offsetof(struct clock, times) + clock->size * sizeof(uint32_t));
    clock_copy(copy, clock);
    return copy;
}

/* fork() copies an object, and with it a pointer to the history of the parent's variable. */
static struct history *history_of(const struct access *access)
{
    struct object *object = object_at((void *)access->address, "atomic variable");
    struct history *history = object->details;
    object->is_not_in_key = true;
    uint64_t place = place_of(access->address, access->space);
    if (!history || history->place != place) {
        object->details = history = arena_take(sizeof(*history));
        *history = (struct history){.place = place, .number = variable_count++, .object = object};
    }
    return history;
}

static bool continues_run(const struct event *event)
{
    const struct event *previous = latest[event->thread];
    return previous && event->variable && previous->variable == event->variable &&
           previous->own_step + 1 == event->own_step;
}

/* Prepares the next event, which takes this option. It is not yet part of the graph. */
static struct event *try_event(const struct atomic *atomic, const struct option *option)
{
    static struct clock known;
    struct event *event = &events[count], *source = option->source;
    const struct clock *now = &current->clocks.now;
    int order = atomic->compares && !option->stores ? atomic->failure_order : atomic->order;
    clock_copy(&known, now);
    if (atomic->loads && order_acquires(order))
        clock_join(&known, source->message);
    *event = (struct event){.variable = source ? source->variable : NULL,
                            .source = source,
                            .passed = option->passed,
                            .key = source ? source->key + TRIAL_KEY : 0,
                            .thread = current->id,
                            .time = now->times[current->id],
                            .step = run.steps,
                            .own_step = current->spin.end,
                            .loads = atomic->loads,
                            .stores = option->stores,
                            .is_seq_cst = order == __ATOMIC_SEQ_CST,
                            .before = now,
                            .known = &known};
    event->run = continues_run(event) ? latest[current->id]->run : event;
    return event;
}

/* In C11 a release covers its thread's later stores to the variable. Since C++20 it does not. */
static const struct clock *covering_release(const struct event *store, bool releases)
{
    if (options.cxx20)
        return releases ? store->known : NULL;
    struct release *own = store->variable->releases;
    while (own && own->thread != store->thread)
        own = own->next;
    if (releases && !own) {
        own = arena_take(sizeof(*own));
        *own = (struct release){store->variable->releases, store->thread, NULL};
        store->variable->releases = own;
    }
    if (releases)
        own->known = store->known;
    return own ? own->known : NULL;
}

/* A load that acquires from a store learns of the release that covers it, of the thread's last
 * release fence, and of whatever the store that a read-modify-write replaced would tell. */
static const struct clock *message_of(const struct event *store, bool releases)
{
    static struct clock message;
    const struct clock *release = covering_release(store, releases);
    clock_copy(&message, &current->clocks.at_fence);
    if (store->loads)
        clock_join(&message, store->source->message);
    if (release)
        clock_join(&message, release);
    return clock_keep(&message);
}

/* Puts the store just after its source. */
static void insert_store(struct event *store)
{
    struct history *variable = store->variable;
    store->older = store->source;
    store->newer = store->source ? store->source->newer : NULL;
    store->key = store->source ? store->source->key + STRIDE : 0;
    if (store->older)
        store->older->newer = store;
    if (store->newer)
        store->newer->older = store;
    else
        variable->newest = store;
    for (struct event *later = store->newer; later; later = later->newer)
        later->key += STRIDE;
    variable->last = variable->last_store = store;
}

/* Only each thread's first load of a store is listed, because that is known before its others. */
static void add_reader(struct event *load)
{
    struct event **link = &load->source->reader;
    while (*link && (*link)->thread != load->thread)
        link = &(*link)->reader;
    if (!*link)
        *link = load;
    load->variable->last = load;
}

static void add_event(struct event *event, const struct atomic *atomic)
{
    struct thread_clocks *clocks = &current->clocks;
    event->before = clock_keep(event->before);
    event->known = clock_keep(event->known);
    clock_copy(&clocks->now, event->known);
    clocks->now.times[current->id]++;
    event->run->run_end = event->time;
    if (event->loads) {
        clock_join(&clocks->glimpsed, event->source->message);
        clocks->now.overtaken |= event->source->overtaken;
    }
    if (event->stores) {
        event->overtaken = clocks->now.overtaken | atomic->overtaken;
        event->message = message_of(event, order_releases(atomic->order));
        event->source->is_taken = event->loads;
        insert_store(event);
    } else if (event->variable) {
        add_reader(event);
    }
    has_seq_cst |= event->is_seq_cst;
    latest[current->id] = event;
    count++;
}

/* If memory holds something else than the newest store did, a plain store has come since. */
static struct event *newest_store(const struct access *access)
{
    struct history *variable = history_of(access);
    wide value = 0;
    memcpy(&value, (void *)access->address, access->size);
    if (variable->newest && variable->newest->value == value && variable->size == access->size)
        return variable->newest;
    struct event *plain = &events[count++];
    *plain = (struct event){.variable = variable,
                            .source = variable->newest,
                            .thread = NOBODY,
                            .stores = true,
                            .value = value,
                            .message = &nothing};
    if (object_exists((void *)access->address, "lock word")) /* see models/assembly.c */
        plain->message = clock_keep(&variable->object->clock);
    variable->size = access->size;
    insert_store(plain);
    return plain;
}

/* A thread cannot go back beyond a store that it knows of, or that it knows to have been read. */
static bool is_oldest_allowed(const struct event *store, const struct actor *thread)
{
    for (const struct event *event = store; event; event = event->reader) {
        if (event_is_known(event, &thread->clocks.now))
            return true;
    }
    return false;
}

static bool is_consistent(const struct atomic *atomic, const struct option *option)
{
    return !has_seq_cst || seq_cst_is_consistent(try_event(atomic, option));
}

/* The newest store comes first, so that choice 0 is always what interleaving gives. */
static unsigned list_choices(const struct atomic *atomic)
{
    bool wants_newest = current->spin.end <= current->spin.fresh_until && !run.is_repeat;
    struct event *source = newest_store(&atomic->access), *passed = NULL;
    unsigned length = 0;
    for (;; source = source->older) {
        bool stores = atomic->stores && (!atomic->compares || source->value == atomic->expected);
        struct option option = {source, passed, stores, false};
        if (!passed || (!(stores && source->is_taken) && is_consistent(atomic, &option)))
            choices[length++] = option;
        if (!passed && stores && atomic->may_fail && step_may_be_spurious())
            choices[length++] = (struct option){source, NULL, false, true};
        if (wants_newest || is_oldest_allowed(source, current))
            return length;
        passed = passed ? MIN(passed, source) : source;
    }
}

bool weak_is_choosing(void)
{
    return is_choosing;
}

unsigned weak_options_needed(unsigned length, bool (*could_overtake)(uint32_t step))
{
    for (; is_choosing && length > 1; length--) {
        /* The rival is the last event on the variable that conflicts with the operation. */
        const struct option *last = &choices[length - 1];
        const struct history *variable = last->source->variable;
        const struct event *rival = last->stores ? variable->last : variable->last_store;
        uint32_t key = event_key(rival);
        if (last->source->key >= key - key % STRIDE || !could_overtake(rival->step))
            break;
    }
    return length;
}

void weak_begin(struct atomic *atomic)
{
    is_choosing = true;
    chosen = choices[step_choose(list_choices(atomic))];
    is_choosing = false;
    if (chosen.is_spurious) {
        step_was_spurious();
        trace_action(ACTION_FAIL_UPDATE_SPURIOUSLY);
    }
    if (chosen.passed) {
        spin_note_stale();
        trace_reordering(chosen.source->step, chosen.source->newer->step);
    }
    atomic->found = chosen.source->value;
    current->last_value = value_at((uintptr_t)&atomic->found, atomic->access.size);
    atomic->variable = chosen.source->variable->number;
    atomic->stores = chosen.stores;
}

void weak_order(struct atomic *atomic)
{
    EMIT(atomic, atomic);
    add_event(try_event(atomic, &chosen), atomic);
}

bool weak_finish(wide value)
{
    struct event *store = &events[count - 1];
    store->value = value;
    if (store->newer)
        return false;
    /* sync_atomic() goes on from here if the graph gets full. */
    clock_copy(&store->variable->object->clock, store->message);
    return true;
}

void weak_fence(void)
{
    struct atomic fence = {.order = __ATOMIC_SEQ_CST};
    add_event(try_event(&fence, &(struct option){0}), &fence);
}

void weak_kernel_load(const struct access *access)
{
    struct atomic load = {.access = *access, .loads = true, .order = __ATOMIC_RELAXED};
    weak_fence();
    add_event(try_event(&load, &(struct option){.source = newest_store(access)}), &load);
}

bool weak_can_find(const struct actor *thread, uint32_t step, weak_value_test *is_wanted,
                   uint64_t argument)
{
    const struct operation *next = &thread->next;
    const struct access *access = &next->accesses[0];
    const struct event *store = history_of(access)->newest;
    uint64_t in_memory = value_at(access->address, access->size);
    if (!store || value_at((uintptr_t)&store->value, access->size) != in_memory)
        return is_wanted(argument, in_memory); /* a plain store has come since */
    for (;; store = store->older) {
        uint64_t value = value_at((uintptr_t)&store->value, access->size);
        bool updates = next->compares ? value == next->argument : next->action == ACTION_UPDATE;
        bool is_taken = updates && store->is_taken && store->newer->step < step;
        if (store->step < step && !is_taken && is_wanted(argument, value))
            return true;
        if (is_oldest_allowed(store, thread))
            return false;
    }
}

static bool is_equal(uint64_t expected, uint64_t value)
{
    return value == expected;
}

bool weak_may_update(const struct actor *thread)
{
    return weak_applies() && weak_can_find(thread, run.steps + 1, is_equal, thread->next.argument);
}

uint64_t weak_value_of_choice(unsigned choice)
{
    return value_at((uintptr_t)&choices[choice].source->value, current->next.accesses[0].size);
}
