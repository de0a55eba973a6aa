/* A monitor: an atom's ticket says which molecule it is in, and the three leave together. */
#include "problems.h"

#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int come[2], gone;

void water_init(void)
{
    come[HYDROGEN] = come[OXYGEN] = gone = 0;
}

void water_join(enum element element)
{
    pthread_mutex_lock(&mutex);
    int molecule = come[element]++ / (element == HYDROGEN ? 2 : 1);
    pthread_cond_broadcast(&changed);
    while (gone < 3 * molecule || come[HYDROGEN] / 2 <= molecule || come[OXYGEN] <= molecule)
        pthread_cond_wait(&changed, &mutex);
    pthread_mutex_unlock(&mutex);
}

void water_leave(enum element element)
{
    (void)element;
    pthread_mutex_lock(&mutex);
    int molecule = gone++ / 3;
    pthread_cond_broadcast(&changed);
    while (gone / 3 == molecule)
        pthread_cond_wait(&changed, &mutex);
    pthread_mutex_unlock(&mutex);
}
