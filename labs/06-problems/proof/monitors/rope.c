/* A monitor: baboons get on in the order of their tickets. */
#include "problems.h"

#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int holds, on[2], tickets, next;

void rope_init(int capacity)
{
    holds = capacity;
}

void rope_get_on(enum heading heading)
{
    pthread_mutex_lock(&mutex);
    for (int ticket = tickets++; ticket != next || on[!heading] > 0 || on[heading] == holds;)
        pthread_cond_wait(&changed, &mutex);
    next++;
    on[heading]++;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
}

void rope_get_off(enum heading heading)
{
    pthread_mutex_lock(&mutex);
    on[heading]--;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
}
