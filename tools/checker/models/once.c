/* pthread_once(). If the function throws or its thread ends, the next caller runs it. */
#include "models/models.h"

#include <pthread.h>

#define DONE 2 /* in a pthread_once_t, as the C library has it */

static _Thread_local struct object *running; /* its value leads to the one that it interrupted */

static void leave(uint64_t value)
{
    struct object *once = running;
    object_step(operation_on(once, ACTION_COMPLETE_ONCE));
    running = (struct object *)once->value;
    *(pthread_once_t *)once->address = (int)value;
    object_set(once, value, OFFER_ALL);
    once->holder = NULL;
    sync_release(&once->clock);
}

void once_abandon_all(void)
{
    while (running)
        leave(0);
}

struct attempt {
    struct registers *caller;
    bool has_returned;
};

static void finish(const struct attempt *attempt)
{
    checker_caller = attempt->caller;
    leave(attempt->has_returned ? DONE : 0);
}

MODEL(int, pthread_once, pthread_once_t *control, void (*initialize)(void))
{
    struct registers *caller = checker_caller;
    struct object *once = object_at(control, "once");
    struct operation entering = operation_on(once, ACTION_PASS_ONCE);
    entering.needs = OFFER_EXCLUSIVE;
    entering.accesses[0].writes = *control != DONE;
    object_step(entering);
    sync_acquire(&once->clock);
    if (*control == DONE)
        return 0;
    trace_action(ACTION_BEGIN_ONCE);
    object_set(once, (uintptr_t)running, 0);
    once->holder = current;
    running = once;
    struct attempt attempt __attribute__((cleanup(finish))) = {caller, false};
    initialize();
    attempt.has_returned = true;
    return 0;
}
