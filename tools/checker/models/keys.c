/* Thread-specific data, and pthread_once(). */
#include "models/models.h"

#include <limits.h>
#include <pthread.h>

#define MAX_KEYS 128
#define DONE     2 /* in a pthread_once_t, as the C library has it */

static void (*destructors[MAX_KEYS])(void *);
static bool is_deleted[MAX_KEYS];
static unsigned key_count;
static _Thread_local void *values[MAX_KEYS];

static void reset(void)
{
    key_count = 0;
}
OBSERVE(begin, reset);

MODEL(int, pthread_key_create, pthread_key_t *key, void (*destructor)(void *))
{
    if (key_count == MAX_KEYS)
        schedule_abandon("more than 128 keys from pthread_key_create()");
    pthread_key_t made = key_count++;
    destructors[made] = destructor;
    is_deleted[made] = false;
    GIVE(key, made);
    return 0;
}

static bool is_key(pthread_key_t key)
{
    return key < key_count && !is_deleted[key];
}

/* Using a key takes no step, so deleting one must be tried between any two steps of the others. */
MODEL(int, pthread_key_delete, pthread_key_t key)
{
    step_take((struct operation){.affects_all = true});
    if (!is_key(key))
        return EINVAL;
    is_deleted[key] = true;
    destructors[key] = NULL;
    return 0;
}

MODEL(void *, pthread_getspecific, pthread_key_t key)
{
    return is_key(key) ? values[key] : NULL;
}

MODEL(int, pthread_setspecific, pthread_key_t key, void *value)
{
    if (!is_key(key))
        return EINVAL;
    state_change((uintptr_t)&values[key], (uintptr_t)values[key], (uintptr_t)value);
    values[key] = value;
    return 0;
}

void keys_destroy_values(void)
{
    struct registers *caller = checker_caller;
    for (unsigned i = 0; i < PTHREAD_DESTRUCTOR_ITERATIONS * key_count; i++) {
        unsigned key = i % key_count;
        void *value = values[key];
        values[key] = NULL;
        if (value && destructors[key])
            destructors[key](value);
    }
    checker_caller = caller;
    checker_last_call.pc = 0;
}

MODEL(int, pthread_once, pthread_once_t *control, void (*initialize)(void))
{
    struct registers *caller = checker_caller;
    struct object *once = object_at(control, "once");
    struct operation entering = operation_on(once, ACTION_PASS_ONCE);
    entering.needs = OFFER_EXCLUSIVE;
    entering.accesses[0].writes = *control != DONE;
    object_step(entering);
    if (*control == DONE) {
        sync_acquire(&once->clock);
        return 0;
    }
    trace_action(ACTION_BEGIN_ONCE);
    object_set(once, 1, 0);
    once->holder = current;
    initialize();
    checker_caller = caller;
    object_step(operation_on(once, ACTION_COMPLETE_ONCE));
    *control = DONE;
    object_set(once, DONE, OFFER_ALL);
    once->holder = NULL;
    sync_release(&once->clock);
    return 0;
}
