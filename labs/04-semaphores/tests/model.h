/* What semaphore.h promises, for all the tests. */
#pragma once

#include "sync/semaphore.h"

#ifdef BATON_CHECK
#include <baton/check.h>
#define JOBS_MAX 68
#else
#define JOBS_MAX 4
#define BATON_UNCHECKED
#endif

#define SLEEPS 1 /* in place of a result */

/* One call, and what came of it. */
struct job {
    enum {
        WAIT,
        WAIT_UNTIL,
        SIGNAL,
        DESTROY
    } call;
    uint64_t argument; /* a deadline or a count */
    const char *text;
    int result;
};

#define JOB_WAIT        ((struct job){WAIT, FOREVER, "semaphore_wait()", SLEEPS})
#define JOB_UNTIL(time) ((struct job){WAIT_UNTIL, time, "semaphore_wait_until(" #time ")", SLEEPS})
#define JOB_SIGNAL(n)   ((struct job){SIGNAL, n, "semaphore_signal_n(" #n ")", SLEEPS})
#define JOB_DESTROY     ((struct job){DESTROY, 0, "semaphore_destroy()", SLEEPS})

static int job_run(const struct job *job, struct semaphore *it)
{
    if (job->call == WAIT)
        return semaphore_wait(it);
    if (job->call == WAIT_UNTIL)
        return semaphore_wait_until(it, job->argument);
    if (job->call == DESTROY)
        return semaphore_destroy(it);
    return job->argument == 1 ? semaphore_signal(it) : semaphore_signal_n(it, job->argument);
}

struct model {
    int64_t units; /* below 0, it counts the sleepers. Those that came first wake first */
    int64_t limit;
    bool is_destroyed;
};

/* Makes the call on the model, and returns the result that is due. */
BATON_UNCHECKED static int model_call(struct model *model, const struct job *job)
{
    if (model->is_destroyed)
        return -EIDRM;
    if (job->call == DESTROY) {
        *model = (struct model){.is_destroyed = true};
    } else if (job->call == SIGNAL) {
        int64_t sum = model->units + (int64_t)job->argument;
        if (sum > model->limit && model->limit != SEMAPHORE_BINARY)
            return -EOVERFLOW;
        model->units = MIN(sum, model->limit);
    } else if (model->units <= 0 && job->argument == NO_WAIT) {
        return -EAGAIN;
    } else if (model->units <= 0 && job->argument != FOREVER && job->result == -ETIMEDOUT) {
        return -ETIMEDOUT; /* a wait that has given up leaves no trace */
    } else if (model->units-- <= 0) {
        return SLEEPS;
    }
    return 0;
}

/* Whether the calls, made one after the other, give these results and leave this value. */
BATON_UNCHECKED static bool model_fits(struct model model, const struct job jobs[], int count,
                                       unsigned value)
{
    int due[JOBS_MAX];
    for (int i = 0; i < count; i++) {
        due[i] = model_call(&model, &jobs[i]);
        for (int64_t j = i, sleepers = -model.units; j >= 0; j--) {
            if (due[j] == SLEEPS && sleepers-- <= 0)
                due[j] = model.is_destroyed ? -EIDRM : 0;
        }
    }
    bool fits = model.is_destroyed || value == MAX(model.units, 0);
    for (int i = 0; i < count; i++)
        fits &= jobs[i].result == due[i];
    return fits;
}

/* The same, where the calls from jobs[first] on were made at once, so any order of them will do. */
BATON_UNCHECKED static bool model_allows(struct model model, const struct job jobs[], int first,
                                         int count, unsigned value)
{
    struct job order[JOBS_MAX];
    for (int next = first; next < count; next++) {
        for (int i = 0; i < count; i++)
            order[i] = jobs[i];
        order[first] = jobs[next];
        order[next] = jobs[first];
        if (model_allows(model, order, first + 1, count, value))
            return true;
    }
    return first == count && model_fits(model, jobs, count, value);
}
