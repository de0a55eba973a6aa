/* Tests of the wait queue, and then of the semaphore. Most play generated situations, and compare
 * each step with a model: people.h for the sleepers, and model.h for the units. */
#include "lab.h"
#include "model.h"
#include "people.h"
#include "sched/scheduler.h"
#include "sched/timer.h"

#define SITUATIONS 150
#define CROWD      36

/* What a test's situations may use. Each comes with a task of the handout. */
static enum feature {
    SEMAPHORES = 1, /* and not only their wait queues */
    SLEEPING = 2,
    ORDER = 4,
    GIVING_UP = 8,
    LIMITS = 16
} features;

static struct object {
    struct semaphore semaphore;
    struct model model;
    struct model_queue sleepers;
} * objects;

#define LETTER(object) ((char)('A' + ((object)-objects)))

static struct job jobs[PEOPLE_MAX];

static int run(const struct job *job, struct semaphore *semaphore)
{
    bool were_on = irq_are_on();
    int result = job_run(job, semaphore);
    expect_clean_return(were_on);
    return result;
}

static void check(void)
{
    people_check();
    for (struct object *it = objects; it < objects + 2; it++) {
        const struct wait_queue *queue = &it->semaphore.waiters;
        expect(queue->length == it->sleepers.length,
               "%u threads wait at %c, but its queue's length is %u", it->sleepers.length,
               LETTER(it), queue->length);
        expect(queue->length > 0 || list_is_empty(&queue->waiters),
               "a waiter that has left is still queued");
        expect(it->model.is_destroyed || it->semaphore.value == MAX(it->model.units, 0),
               "the value of %c is %u, not %ld", LETTER(it), it->semaphore.value,
               MAX(it->model.units, 0));
    }
}

/* Sleepers that have given up are no longer counted. */
static struct model *model_of(struct object *it)
{
    it->model.units = MAX(it->model.units, 0) - it->sleepers.length;
    return &it->model;
}

static int call_wait(struct actor *self, long argument)
{
    (void)self;
    const struct job *job = &jobs[argument / 2];
    struct semaphore *it = &objects[argument % 2].semaphore;
    if (features & SEMAPHORES)
        return run(job, it);
    struct waiter waiter = {.place.rank = people[argument / 2].place.rank};
    int result;
    irq_state irq = spin_lock(&it->lock);
    if (waiter.place.rank)
        result = wait_queue_sleep_as(&it->waiters, &waiter, &it->lock, job->argument);
    else if (job->call == WAIT_UNTIL)
        result = wait_queue_sleep_until(&it->waiters, &it->lock, job->argument);
    else
        result = wait_queue_sleep(&it->waiters, &it->lock);
    spin_unlock(&it->lock, irq);
    return result;
}

static void start_wait(struct person *person, struct object *it, struct job job, int rank,
                       const char *when)
{
    jobs[person - people] = job;
    const char *name = features & SEMAPHORES ? "semaphore_wait" : "wait_queue_sleep";
    long argument = 2 * (person - people) + (it - objects);
    if (rank)
        cue(person->actor, call_wait, argument, "calls %s_as(%c, rank %d, %s)", name, LETTER(it),
            rank, when);
    else if (job.call == WAIT_UNTIL)
        cue(person->actor, call_wait, argument, "calls %s_until(%c, %s)", name, LETTER(it), when);
    else
        cue(person->actor, call_wait, argument, "calls %s(%c)", name, LETTER(it));

    int due = model_call(model_of(it), &job);
    if (due == SLEEPS || due == -EAGAIN)
        person_waits(person, &it->sleepers, rank, job.argument, job.call == WAIT_UNTIL);
    else
        person_returns(person, due, due ? "the semaphore was destroyed" : "a unit is there");
    check();
}

static void pick_wait(struct person *person, struct object *it)
{
    int rank = features & SEMAPHORES ? 0 : pick_from(0, 0, 1, 2, -1, 0, 0, 1, INT32_MAX, INT32_MIN);
    struct job job = rank || !one_in(3) ? JOB_UNTIL(FOREVER) : JOB_WAIT;
    const char *when = "FOREVER";
    if (features & GIVING_UP && job.call == WAIT_UNTIL) {
        job.argument = pick_deadline(&when);
    } else if (features & SEMAPHORES &&
               (one_in(4) || (!(features & SLEEPING) && it->model.units == 0))) {
        job = JOB_UNTIL(NO_WAIT);
        when = "NO_WAIT";
    }
    start_wait(person, it, job, rank, when);
}

static void wake(struct object *it, bool wakes_all, int result)
{
    const char *why = "it was woken: the highest rank goes first, and equals in order";
    narrate("wait_queue_wake_%s(%c, %s) is called", wakes_all ? "all" : "one", LETTER(it),
            result_name(result));
    irq_state irq = spin_lock(&it->semaphore.lock);
    if (wakes_all)
        wait_queue_wake_all(&it->semaphore.waiters, result);
    else
        wait_queue_wake_one(&it->semaphore.waiters, result);
    spin_unlock(&it->semaphore.lock, irq);
    if (wakes_all)
        all_return(&it->sleepers, result, why);
    else if (it->sleepers.length > 0)
        person_returns(first_waiting(&it->sleepers), result, why);
}

/* A call that never sleeps. It comes before any thread that was woken has run. */
static void driver_calls(struct object *it, struct job job, bool in_handler)
{
    const char *caller = in_handler ? "an interrupt handler" : "the driver";
    if (job.call == SIGNAL)
        narrate("%s calls semaphore_signal_n(%c, %lu)", caller, LETTER(it), job.argument);
    else
        narrate("%s calls %s on %c", caller, job.text, LETTER(it));
    if (in_handler)
        irq_off();
    thread_current()->sync.in_handler = in_handler;
    int result = run(&job, &it->semaphore), due = model_call(model_of(it), &job);
    thread_current()->sync.in_handler = false;
    irq_on();
    expect(result == due, "that call returned %s, not %s", result_name(result), result_name(due));

    if (it->model.is_destroyed)
        all_return(&it->sleepers, -EIDRM, "the semaphore was destroyed");
    if (!(features & ORDER))
        settle();
    while (it->sleepers.length > MAX(-it->model.units, 0)) {
        struct person *first = first_waiting(&it->sleepers);
        for_each_waiting(other, &it->sleepers)
            first = features & ORDER || other->actor->call ? first : other; /* or whoever woke */
        person_returns(first, 0, "a unit was given, and it was meant for the first waiter");
    }
}

static uint64_t pick_count(struct object *it)
{
    int64_t room = it->model.limit - model_of(it)->units,
            count = pick_from(1, 1, 1, 2, 3, 0, 40, 300); /* a design may loop over the units */
    return features & LIMITS ? pick_from(count, count, room, room + 1, UINT32_MAX) : count;
}

static void set_up(void)
{
    people_hire(pick_from(3, 4, 6, 3, 4, 6, 12, CROWD));
    scene("two %s, A and B", features & SEMAPHORES ? "semaphores" : "wait queues");
    objects = heap_alloc(2 * sizeof(*objects));
    for (struct object *it = objects; it < objects + 2; it++) {
        int64_t limit = SEMAPHORE_COUNTING, value = 0;
        if (features & LIMITS)
            limit = pick_from(2, SEMAPHORE_BINARY, 3, SEMAPHORE_COUNTING);
        if (features & SEMAPHORES) {
            value = pick_from(0, 0, 0, 1, 2, features & LIMITS ? limit : 0) % (limit + 1);
            narrate("%c begins at %ld, with the limit %ld", LETTER(it), value, limit);
        }
        semaphore_init(&it->semaphore, it == objects ? "A" : "B", value, limit);
        it->model = (struct model){value, limit, false};
        model_queue_init(&it->sleepers);
    }
    /* The largest crowd begins asleep. */
    for (int i = 0; people_count == CROWD && features != SEMAPHORES && i < CROWD - 2; i++)
        start_wait(&people[i], objects, JOB_WAIT, 0, NULL);
}

static void play(void)
{
    enum {
        SLEEP,
        WAKE,
        DISTURB,
        INTERRUPT,
        TIME,
        END
    };
    set_up();
    while (next_move()) {
        reach_deadline(false);
        int kind = pick_from(SLEEP, WAKE, SLEEP, DISTURB, SLEEP, WAKE, TIME, SLEEP, INTERRUPT, END);
        struct object *it = &objects[one_in(4)];
        struct person *person = pick_person(kind != SLEEP);
        bool is_with_next = features & ORDER && one_in(2); /* those who are woken do not run yet */
        if (kind == SLEEP && person)
            pick_wait(person, it);
        else if (kind == INTERRUPT && person &&
                 (features & GIVING_UP || !(features & SEMAPHORES || person->is_interruptible)))
            person_interrupt(person);
        else if ((kind == DISTURB || kind == INTERRUPT) && person)
            person_wake_for_no_reason(person);
        else if (kind == TIME)
            reach_deadline(true);
        else if (!(features & SEMAPHORES))
            wake(it, kind == END, pick_from(7, 0, 1, -1, -ETIMEDOUT, -EINTR, -EAGAIN, 1 << 20));
        else if (kind == END && features & LIMITS)
            driver_calls(it, JOB_DESTROY, false);
        else {
            struct job job = one_in(5) ? JOB_UNTIL(NO_WAIT) : JOB_SIGNAL(pick_count(it));
            driver_calls(it, job, one_in(3));
        }
        if (!is_with_next)
            check();
    }
    for (struct object *it = objects; it < objects + 2; it++) {
        while (it->sleepers.length > 0) {
            if (features & SEMAPHORES)
                driver_calls(it, JOB_SIGNAL(1), false);
            else
                wake(it, false, 7);
            check();
            reach_deadline(false);
        }
    }
    check();
}

static void play_with(enum feature chosen)
{
    features = chosen;
    play_situations(SITUATIONS, play);
}

/* A race: while some threads sleep, one call is interrupted at each of its instructions in turn,
 * and another call is made there. */
static struct race {
    struct job first, second;
    bool by_handler; /* the second call is made in the interrupt, and not by a thread */
    int value, sleepers;
} race;

static struct semaphore semaphore;

static int call_job(struct actor *self, long which)
{
    (void)self;
    return jobs[which].result = run(&jobs[which], &semaphore);
}

static void call_in_handler(void)
{
    narrate("an interrupt handler calls %s", race.second.text);
    narrate("the handler gets %s", result_name(call_job(NULL, race.sleepers + 1)));
}

static void start_job(int which, struct job job)
{
    jobs[which] = job;
    cue(people[which].actor, call_job, which, "calls %s", job.text);
}

static void trial(void)
{
    struct model model = {race.value, features & LIMITS ? 2 : SEMAPHORE_COUNTING, false};
    scene("two calls at once; the value begins at %ld, with the limit %ld", model.units,
          model.limit);
    semaphore_init(&semaphore, "A", model.units, model.limit);
    watch(&semaphore.lock);
    for (int i = 0; i < race.sleepers; i++) {
        start_job(i, JOB_WAIT);
        settle();
    }
    start_job(race.sleepers, race.first);
    jobs[race.sleepers + 1] = race.second;
    run_until_preempted(race.by_handler ? call_in_handler : NULL);
    if (!race.by_handler)
        start_job(race.sleepers + 1, race.second);
    settle();
    struct actor *sleeper = NULL;
    for_each_person(it)
        sleeper = it->actor->call ? it->actor : sleeper;
    expect_of(sleeper, !sleeper || semaphore.value == 0,
              "%s sleeps, but the value is %u: the wake-up is lost", sleeper->name,
              semaphore.value);
    expect(model_allows(model, jobs, race.sleepers, race.sleepers + 2, semaphore.value),
           "neither order of the two calls gives these results, and the value %u", semaphore.value);
    if (sleeper) {
        semaphore_signal_n(&semaphore, semaphore.waiters.length);
        settle();
    }
}

static void run_race(struct race chosen)
{
    race = chosen;
    for (int i = people_count; i < JOBS_MAX; i++)
        person_hire(10 + i);
    sweep(trial);
}

static void preempted(void)
{
    run_race((struct race){JOB_WAIT, JOB_SIGNAL(1), .by_handler = true});
    run_race((struct race){JOB_UNTIL(FOREVER), JOB_SIGNAL(1), .by_handler = true});
    run_race((struct race){JOB_SIGNAL(1), JOB_UNTIL(NO_WAIT), .by_handler = true});
    run_race((struct race){JOB_SIGNAL(1), JOB_WAIT, .value = 0});
    run_race((struct race){JOB_WAIT, JOB_WAIT, .value = 1});
}

static void stray_wake(void)
{
    play_with(ORDER);
}

static void tie(void)
{
    play_with(ORDER | GIVING_UP);
}

static void counting(void)
{
    play_with(SEMAPHORES);
}

static void sleeping(void)
{
    play_with(SEMAPHORES | SLEEPING);
}

static void order(void)
{
    play_with(SEMAPHORES | SLEEPING | ORDER);
    people_count = 0;
    run_race((struct race){JOB_SIGNAL(1), JOB_UNTIL(NO_WAIT), .sleepers = 1});
}

static void giving_up(void)
{
    play_with(SEMAPHORES | SLEEPING | ORDER | GIVING_UP);
}

static void limits(void)
{
    play_with(SEMAPHORES | SLEEPING | ORDER | GIVING_UP | LIMITS);
    people_count = 0;
    const struct job seconds[] = {JOB_SIGNAL(1), JOB_UNTIL(NO_WAIT), JOB_DESTROY};
    for (size_t i = 0; i < COUNT_OF(seconds); i++) {
        run_race((struct race){JOB_SIGNAL(4), seconds[i], .sleepers = 2});
        run_race((struct race){JOB_DESTROY, seconds[i], .sleepers = 2});
    }
}

#define SEATS  2
#define ROUNDS 150

static _Atomic int seated;

static int take_turns(struct actor *self, long number)
{
    (void)self;
    for (int round = 0; round < ROUNDS; round++) {
        while (number % 2 && semaphore_wait_until(&semaphore, clock_now() + 20000) != 0)
            continue;
        if (number % 2 == 0)
            semaphore_wait(&semaphore);
        expect(++seated <= SEATS, "more than %d threads hold one of %d units", SEATS, SEATS);
        scheduler_yield();
        seated--;
        semaphore_signal(&semaphore);
    }
    return 0;
}

static void many(void)
{
    semaphore_init(&semaphore, "A", SEATS, SEMAPHORE_COUNTING);
    crowd(6, take_turns);
    expect(semaphore.value == SEATS, "%d units became %u", SEATS, semaphore.value);
}

const struct lab_case lab_cases[] = {{"stray-wake", stray_wake},
                                     {"tie", tie},
                                     {"counting", counting},
                                     {"sleeping", sleeping},
                                     {"order", order},
                                     {"giving-up", giving_up},
                                     {"limits", limits},
                                     {"preempted", preempted},
                                     {"crowd", many},
                                     {0}};
