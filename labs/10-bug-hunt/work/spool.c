/* The spool: a ring of jobs, as a monitor. */
#include "shop.h"

#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the rest */
static pthread_cond_t has_job = PTHREAD_COND_INITIALIZER, has_room = PTHREAD_COND_INITIALIZER;
static int slots[SPOOL_SLOTS], first, count;
static bool closed;

void spool_open(void)
{
}

bool spool_put(int job)
{
    pthread_mutex_lock(&lock);
    while (count == SPOOL_SLOTS && !closed)
        pthread_cond_wait(&has_room, &lock);
    bool accepted = !closed;
    if (accepted) {
        slots[(first + count++) % SPOOL_SLOTS] = job;
        // BEGIN SOLUTION
        pthread_cond_signal(&has_job);
        // STARTER if (count == 1) /* otherwise no printer can be waiting */
        // STARTER     pthread_cond_signal(&has_job);
        // END SOLUTION
    }
    pthread_mutex_unlock(&lock);
    return accepted;
}

int spool_take(void)
{
    int job = 0;
    pthread_mutex_lock(&lock);
    // BEGIN SOLUTION
    while (count == 0 && !closed)
        pthread_cond_wait(&has_job, &lock);
    // STARTER if (count == 0 && !closed)
    // STARTER     pthread_cond_wait(&has_job, &lock);
    // END SOLUTION
    if (count > 0) {
        job = slots[first];
        first = (first + 1) % SPOOL_SLOTS;
        count--;
        pthread_cond_signal(&has_room);
    }
    pthread_mutex_unlock(&lock);
    return job;
}

void spool_close(void)
{
    pthread_mutex_lock(&lock);
    closed = true;
    pthread_cond_broadcast(&has_job);
    // BEGIN SOLUTION
    pthread_cond_broadcast(&has_room);
    // END SOLUTION
    pthread_mutex_unlock(&lock);
}
