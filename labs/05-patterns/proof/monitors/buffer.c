/* A monitor with a condition variable for each side. */
#include "patterns.h"

#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t not_full = PTHREAD_COND_INITIALIZER, not_empty = PTHREAD_COND_INITIALIZER;
static int slots[BUFFER_MAX], size, first, count;

void buffer_init(int capacity)
{
    size = capacity;
    first = count = 0;
}

void buffer_put(int item)
{
    pthread_mutex_lock(&mutex);
    while (count == size)
        pthread_cond_wait(&not_full, &mutex);
    slots[(first + count++) % size] = item;
    pthread_cond_signal(&not_empty);
    pthread_mutex_unlock(&mutex);
}

int buffer_get(void)
{
    pthread_mutex_lock(&mutex);
    while (count == 0)
        pthread_cond_wait(&not_empty, &mutex);
    int item = slots[first];
    first = (first + 1) % size;
    count--;
    pthread_cond_signal(&not_full);
    pthread_mutex_unlock(&mutex);
    return item;
}
