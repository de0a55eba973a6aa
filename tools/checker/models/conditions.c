/* Condition variables and barriers. */
#include "models/models.h"

#include <pthread.h>

#define DESTROYED (-1LL) /* in the first word, which every way of initialising one clears */

static struct object *use(pthread_cond_t *variable, enum action action)
{
    struct object *condition = OBJECT_IN(variable, "condition variable");
    struct operation operation = operation_on(condition, action);
    operation.blind = true;
    operation.chooses = true;
    object_step(operation);
    if (variable->__align == DESTROYED)
        fail_access((uintptr_t)variable, "uses a condition variable that has been destroyed");
    return condition;
}

/* A waiter that wakes for no reason takes no signal from the others, so it need not queue. */
static int await(pthread_cond_t *variable, pthread_mutex_t *mutex, bool timed)
{
    struct object *condition = use(variable, ACTION_WAIT);
    if (!mutex_is_mine(mutex)) {
        if (mutex->__data.__kind != PTHREAD_MUTEX_NORMAL)
            return EPERM;
        fail_access((uintptr_t)mutex, "waits on a condition variable without holding the mutex");
    }
    bool spurious = step_is_spurious();
    if (!spurious)
        queue_join(condition);
    mutex_release(mutex);

    bool woken = true;
    if (spurious) {
        struct operation waking = {
            .action = ACTION_WAKE_SPURIOUSLY, .object = condition, .yields = true};
        step_take(waking);
    } else {
        woken = queue_wait(condition, timed, true);
        if (woken) /* a loop that needs another thread's signal for each round is no spin */
            spin_forget(current);
    }
    current->operand = woken;
    mutex_retake(mutex);
    if (!woken)
        thread_cancel_if_asked();
    return woken ? 0 : ETIMEDOUT;
}

MODEL(int, pthread_cond_wait, pthread_cond_t *variable, pthread_mutex_t *mutex)
{
    return await(variable, mutex, false);
}

MODEL(int, pthread_cond_timedwait, pthread_cond_t *variable, pthread_mutex_t *mutex,
      const struct timespec *deadline)
{
    if (!deadline_is_valid(deadline))
        return EINVAL;
    clock_expect(deadline);
    return clock_finish_wait(await(variable, mutex, true), deadline);
}

MODEL(int, pthread_cond_clockwait, pthread_cond_t *variable, pthread_mutex_t *mutex,
      clockid_t clock UNUSED, const struct timespec *deadline)
{
    return model_pthread_cond_timedwait(variable, mutex, deadline);
}

static struct object *notify(pthread_cond_t *variable, enum action action)
{
    struct object *condition = use(variable, action);
    set_add(&condition->parties, current->id);
    return condition;
}

MODEL(int, pthread_cond_signal, pthread_cond_t *variable)
{
    if (!queue_wake_any(notify(variable, ACTION_SIGNAL)))
        trace_action(ACTION_SIGNAL_NOBODY);
    return 0;
}

MODEL(int, pthread_cond_broadcast, pthread_cond_t *variable)
{
    if (!queue_wake_first(notify(variable, ACTION_BROADCAST), MAX_ACTORS))
        trace_action(ACTION_SIGNAL_NOBODY);
    return 0;
}

MODEL(int, pthread_cond_init, pthread_cond_t *variable, const pthread_condattr_t *attributes)
{
    int shared = PTHREAD_PROCESS_PRIVATE;
    if (attributes)
        pthread_condattr_getpshared(attributes, &shared);
    object_initialise(OBJECT_IN(variable, "condition variable"), shared);
    variable->__align = 0;
    return 0;
}

MODEL(int, pthread_cond_destroy, pthread_cond_t *variable)
{
    struct object *condition = OBJECT_IN(variable, "condition variable");
    object_step(operation_on(condition, ACTION_DESTROY));
    if (queue_length(condition) > 0)
        fail_access((uintptr_t)variable, "destroys a condition variable on which a thread waits");
    object_end_life(condition);
    variable->__align = DESTROYED;
    return 0;
}

MODEL(int, pthread_barrier_init, pthread_barrier_t *variable,
      const pthread_barrierattr_t *attributes, unsigned count)
{
    int shared = PTHREAD_PROCESS_PRIVATE;
    if (attributes)
        pthread_barrierattr_getpshared(attributes, &shared);
    if (count == 0)
        return EINVAL;
    struct object *barrier = OBJECT_IN(variable, "barrier");
    object_initialise(barrier, shared);
    barrier->limit = count;
    return 0;
}

MODEL(int, pthread_barrier_destroy, pthread_barrier_t *variable)
{
    struct object *barrier = OBJECT_IN(variable, "barrier");
    object_step(operation_on(barrier, ACTION_DESTROY));
    if (queue_length(barrier) > 0)
        fail_access((uintptr_t)variable, "destroys a barrier at which a thread waits");
    object_end_life(barrier);
    barrier->limit = 0;
    return 0;
}

/* Arrivals commute, unless more threads use the barrier than it lets through at a time. */
static void arrive(struct object *barrier)
{
    static bool some_are_crowded;
    struct operation arriving = operation_on(barrier, ACTION_ARRIVE);
    arriving.accesses[0].writes = some_are_crowded;
    arriving.party = some_are_crowded ? 0 : barrier->limit;
    arriving.chooses = options.serial;
    object_step(arriving);
    set_add(&barrier->parties, current->id);
    if (!some_are_crowded && set_size(&barrier->parties) > barrier->limit)
        some_are_crowded = search_was_misled = true;
}

MODEL(int, pthread_barrier_wait, pthread_barrier_t *variable)
{
    struct object *barrier = OBJECT_IN(variable, "barrier");
    arrive(barrier);
    if (barrier->limit == 0)
        fail_access((uintptr_t)variable,
                    "waits at a barrier that is not initialized, or has been destroyed");
    current->verdict = 0;
    if (queue_length(barrier) + 1 < barrier->limit) {
        sync_release(&barrier->clock);
        queue_join(barrier);
        queue_wait(barrier, false, false);
        return current->verdict;
    }
    /* POSIX lets any one thread get the special result. */
    struct actor *serial = NULL;
    for (unsigned passed = options.serial ? step_choose(barrier->limit) : 0; passed > 0; passed--)
        serial = queue_next(barrier, serial);
    (serial ? serial : current)->verdict = PTHREAD_BARRIER_SERIAL_THREAD;
    sync_acquire(&barrier->clock);
    queue_wake_first(barrier, MAX_ACTORS);
    current->after = run.steps; /* it too goes on only after all the arrivals */
    trace_action(ACTION_ARRIVE_LAST);
    return current->verdict;
}
