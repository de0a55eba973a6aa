/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. Calls that are made at once must act as if they came in some order. */
#include "kernel_threads.h"
#include "lab.h"
#include "model.h"

#include <sched.h>

#define SOME_TIME 1 /* under the checker, any deadline may pass at any moment */
#define LIMIT     2
#define MOB       (JOBS_MAX - 2)

static struct semaphore semaphore;
static struct thread *_Atomic last_sleeper;

static void run(void *argument)
{
    struct job *job = argument;
    job->result = job_run(job, &semaphore);
    /* The semaphore has been destroyed, so a signal comes too late to end any wait. */
    struct thread *sleeper = job->result == -EIDRM ? atomic_exchange(&last_sleeper, NULL) : NULL;
    if (sleeper)
        kernel_thread_interrupt(sleeper);
}

static int queue_length(void)
{
    irq_state irq = spin_lock(&semaphore.lock);
    int length = semaphore.waiters.length;
    spin_unlock(&semaphore.lock, irq);
    return length;
}

BATON_UNCHECKED static int successes(const struct job jobs[], int count)
{
    int sum = 0;
    for (int i = 0; i < count; i++)
        sum += jobs[i].result == 0;
    return sum;
}

/* The first few jobs get a thread each, and main does the rest. The very first may be sleepers,
 * which join the queue one by one before the others begin. */
static void at_once(unsigned value, struct job jobs[], int sleepers, int threads, int count)
{
    struct thread *started[JOBS_MAX];
    semaphore_init(&semaphore, "A", value, LIMIT);
    for (int i = 0; i < threads; i++) {
        const char *name = i < sleepers ? "a sleeper" : i == sleepers ? "Ann" : "Bob";
        started[i] = kernel_thread_start(run, &jobs[i], name, 0);
        while (i < sleepers && queue_length() <= i)
            sched_yield();
        if (i == sleepers - 1)
            last_sleeper = started[i];
    }
    for (int i = threads; i < count; i++)
        run(&jobs[i]);
    for (int i = 0; i < threads; i++) /* the last sleeper is joined last */
        kernel_thread_join(started[(sleepers + i) % threads]);
    const struct job *one = &jobs[sleepers], *other = one + 1;
    lab_expect(
        model_allows((struct model){value, LIMIT, false}, jobs, sleepers, count, semaphore.value),
        "%s gave %d, %s gave %d, %d of %d earlier waiters got a unit, and the value went from %u "
        "to %u, with the limit 2: no order of all the calls does that",
        one->text, one->result, other->text, other->result, successes(jobs, sleepers), sleepers,
        value, semaphore.value);
}

static void units(void)
{
    at_once(0, (struct job[]){JOB_WAIT, JOB_UNTIL(SOME_TIME), JOB_SIGNAL(1), JOB_SIGNAL(1)}, 0, 2,
            4);
}

static void destroy(void)
{
    if (baton_choose(2))
        at_once(0, (struct job[]){JOB_UNTIL(FOREVER), JOB_DESTROY, JOB_UNTIL(NO_WAIT)}, 1, 2, 3);
    else
        at_once(0, (struct job[]){JOB_WAIT, JOB_DESTROY}, 0, 1, 2);
}

static void pairs(void)
{
    const struct job all[] = {JOB_WAIT,      JOB_UNTIL(NO_WAIT), JOB_UNTIL(SOME_TIME),
                              JOB_SIGNAL(1), JOB_SIGNAL(2),      JOB_DESTROY};
    unsigned value = baton_choose(LIMIT + 1), first = baton_choose(COUNT_OF(all));
    struct job jobs[] = {all[first], all[first + baton_choose(COUNT_OF(all) - first)]};
    bool may_sleep_for_ever = jobs[0].call == WAIT && jobs[1].call <= WAIT_UNTIL && value < 2;
    if (!may_sleep_for_ever)
        at_once(value, jobs, 0, 1, 2);
}

/* A call that wakes many threads is still one step to any other call. */
static void mob(void)
{
    static struct job jobs[JOBS_MAX];
    const struct job wake_all = {SIGNAL, MOB + 1, "semaphore_signal_n(waiters + 1)", SLEEPS};
    const struct job all[] = {wake_all, JOB_DESTROY, JOB_UNTIL(NO_WAIT), JOB_SIGNAL(1)};
    for (int i = 0; i < MOB; i++)
        jobs[i] = i % 2 ? JOB_UNTIL(FOREVER) : JOB_WAIT;
    jobs[MOB] = all[baton_choose(baton_choose(2) ? 2 : COUNT_OF(all))];
    jobs[MOB + 1] = all[baton_choose(2)];
    at_once(0, jobs, MOB, MOB + 1, JOBS_MAX);
}

const struct lab_case lab_cases[] = {
    {"units", units}, {"destroy", destroy}, {"pairs", pairs}, {"mob", mob}, {0}};
