/* Keeps each thread's last few steps, and finds the loops in them. */
#include "core/spin.h"

#include "core/progress.h"
#include <string.h>

#define LARGEST_HASHED_STACK (128UL << 10)
#define FIRST_SUSPICION      8 /* repeats */

bool checker_hidden_change;

void spin_history_init(struct spin_history *history)
{
    memset(history, 0, offsetof(struct spin_history, steps));
}

static uint64_t footprint_of(const struct access accesses[2])
{
    uint64_t bits = 0;
    for (int i = 0; i < 2 && accesses[i].size; i++) {
        uintptr_t first = accesses[i].address / 8;
        uintptr_t last = (accesses[i].address + accesses[i].size - 1) / 8;
        bits |= first == last ? 1UL << first % 64 : ~0UL;
    }
    return bits;
}

static void mark_change(struct actor *actor, uint64_t difference)
{
    struct spin_history *history = &actor->spin;
    history->effect ^= difference;
    history->last_change = progress.last_change = run.steps;
    if (history->end > 0)
        spin_step(history, history->end - 1)->changed = true;
}

void state_change(uintptr_t address, uint64_t before, uint64_t after)
{
    if (before == after)
        return;
    struct actor *actor = &actors[run.last_actor];
    uint64_t place = hash_add(0, address);
    uint64_t difference = hash_add(place, before) ^ hash_add(place, after);
    mark_change(actor, difference);
    if (!actor->next.buffered)
        progress.state ^= difference;
}

void state_change_hidden(void)
{
    uint64_t difference = hash_add(1, ++progress.hidden_changes);
    actors[run.last_actor].spin.effect ^= difference;
    progress.state ^= difference;
}

static uint64_t hash_stack(const struct actor *thread)
{
    uintptr_t bottom = (uintptr_t)thread->caller;
    if (thread->stack_top - bottom > LARGEST_HASHED_STACK) /* or a stack of the program's own */
        return hash_add(2, ++progress.hidden_changes);
    uint64_t even = hash_add(thread->id, (uintptr_t)thread->next.verb);
    uint64_t odd = hash_add(thread->next.accesses[0].address, 0);
    for (const uint64_t *word = (uint64_t *)bottom; (uintptr_t)word < thread->stack_top;
         word += 2) {
        even = hash_add(even, word[0]);
        odd = hash_add(odd, (uintptr_t)(word + 1) < thread->stack_top ? word[1] : 0);
    }
    return hash_add(hash_add(even, 0), odd);
}

void spin_arrive(struct actor *thread)
{
    struct spin_history *history = &thread->spin;
    if (checker_hidden_change || options.opaque)
        state_change_hidden();
    checker_hidden_change = false;
    uint64_t stack = hash_stack(thread);
    progress.state ^= history->stack ^ stack;
    history->stack = stack;

    history->repeats = 0;
    bool changes = false, holds_more = false;
    for (uint32_t index = history->end; index > history->start && !thread->asleep; index--) {
        const struct past_step *past = spin_step(history, index - 1);
        changes |= past->changed;
        holds_more |= history->held > past->held;
        if (past->pc != thread->next.pc ||
            past->accesses[0].address != thread->next.accesses[0].address)
            continue;
        if (!history->repeats && !past->changed)
            history->repeats = past->repeats + 1;
        if (past->state == (stack ^ history->effect)) {
            /* It is set aside where it holds least, so that it keeps nobody out. */
            history->state = holds_more ? SPIN_NONE : changes ? SPIN_RESTLESS : SPIN_IDLE;
            history->loop_start = index - 1;
            return;
        }
    }
}

void spin_begin_step(struct actor *actor)
{
    struct spin_history *history = &actor->spin;
    const struct operation *next = &actor->next;
    if (history->start == history->end)
        history->footprint = 0;
    *spin_step(history, history->end++) = (struct past_step){
        .state = history->stack ^ history->effect,
        .pc = next->pc,
        .accesses = {next->accesses[0], next->accesses[1]},
        .repeats = history->repeats,
        .held = history->held,
        .blind = next->blind,
        .buffered = next->buffered,
        .computed = next->computes,
    };
    if (history->end - history->start > SPIN_MEMORY)
        history->start++;
    history->footprint |= footprint_of(next->accesses);
    history->state = SPIN_NONE;
}

static bool steps_interfere(const struct past_step *a, const struct past_step *b)
{
    if (!(a->changed && b->observed) && !(a->observed && b->changed))
        return false;
    for (int i = 0; i < 4; i++) {
        if (accesses_overlap(&a->accesses[i / 2], &b->accesses[i % 2]))
            return true;
    }
    return false;
}

/* Forgets the last step that this one interferes with, and all before it. */
static void disturb(struct spin_history *history, const struct past_step *step)
{
    for (uint32_t index = history->end; index > history->start; index--) {
        if (!steps_interfere(spin_step(history, index - 1), step))
            continue;
        history->start = index;
        if (index > history->loop_start)
            history->state = SPIN_NONE;
        return;
    }
}

void spin_end_step(struct actor *actor)
{
    struct spin_history *history = &actor->spin;
    if (history->end == 0)
        return;
    struct past_step *step = spin_step(history, history->end - 1);
    step->observed = step->accesses[0].size && !(step->blind && step->changed);
    if (step->observed)
        progress.last_observation = run.steps;
    uint64_t footprint = step->buffered ? 0 : footprint_of(step->accesses);
    set_for_each(id, &live_actors) {
        if (id != actor->id && (actors[id].spin.footprint & footprint))
            disturb(&actors[id].spin, step);
    }
}

bool spin_seems_to_wait(const struct actor *actor)
{
    uint32_t repeats = actor->spin.repeats;
    return repeats >= FIRST_SUSPICION && (repeats & (repeats - 1)) == 0;
}
