/* A monitor: waiters watch the number of the round. */
#include "patterns.h"

#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t round_over = PTHREAD_COND_INITIALIZER;
static int parties, arrived, rounds;

void barrier_init(int threads)
{
    parties = threads;
}

void barrier_wait(void)
{
    pthread_mutex_lock(&mutex);
    int mine = rounds;
    if (++arrived == parties) {
        arrived = 0;
        rounds++;
        pthread_cond_broadcast(&round_over);
    }
    while (rounds == mine)
        pthread_cond_wait(&round_over, &mutex);
    pthread_mutex_unlock(&mutex);
}
