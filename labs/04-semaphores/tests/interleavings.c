/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. Calls that are made at once must act as if they came in some order. */
#include "kernel_threads.h"
#include "lab.h"
#include "model.h"

#define SOME_TIME 1 /* under the checker, any deadline may pass at any moment */
#define LIMIT     2

static struct semaphore semaphore;

static void run(void *argument)
{
    struct job *job = argument;
    job->result = job_run(job, &semaphore);
}

/* The first few jobs get a thread each, and main does the rest. */
static void at_once(unsigned value, struct job jobs[], int threads, int count)
{
    struct thread *started[2];
    semaphore_init(&semaphore, "A", value, LIMIT);
    for (int i = 0; i < threads; i++)
        started[i] = kernel_thread_start(run, &jobs[i], i ? "Bob" : "Ann", 0);
    for (int i = threads; i < count; i++)
        run(&jobs[i]);
    for (int i = 0; i < threads; i++)
        kernel_thread_join(started[i]);
    lab_expect(model_allows((struct model){value, LIMIT, false}, jobs, 0, count, semaphore.value),
               "%s gave %d, %s gave %d, and the value went from %u to %u, with the limit 2: no "
               "order of all the calls does that",
               jobs[0].text, jobs[0].result, jobs[1].text, jobs[1].result, value, semaphore.value);
}

static void units(void)
{
    at_once(0, (struct job[]){JOB_WAIT, JOB_UNTIL(SOME_TIME), JOB_SIGNAL(1), JOB_SIGNAL(1)}, 2, 4);
}

static void destroy(void)
{
    at_once(0, (struct job[]){JOB_WAIT, JOB_DESTROY}, 1, 2);
}

static void pairs(void)
{
    const struct job all[] = {JOB_WAIT,      JOB_UNTIL(NO_WAIT), JOB_UNTIL(SOME_TIME),
                              JOB_SIGNAL(1), JOB_SIGNAL(2),      JOB_DESTROY};
    unsigned value = baton_choose(LIMIT + 1), first = baton_choose(COUNT_OF(all));
    struct job jobs[] = {all[first], all[first + baton_choose(COUNT_OF(all) - first)]};
    bool may_sleep_for_ever = jobs[0].call == WAIT && jobs[1].call <= WAIT_UNTIL && value < 2;
    if (!may_sleep_for_ever)
        at_once(value, jobs, 1, 2);
}

const struct lab_case lab_cases[] = {{"units", units}, {"destroy", destroy}, {"pairs", pairs}, {0}};
