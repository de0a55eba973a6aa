/* A monitor in which the sides take turns: a writer that leaves lets in all readers who wait. */
#include "patterns.h"

#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int reading, readers_waiting;
static int writers_come, writers_gone;

void room_init(void)
{
    writers_come = writers_gone = 0;
}

void reader_enter(void)
{
    pthread_mutex_lock(&mutex);
    if (writers_come == writers_gone) {
        reading++;
    } else {
        readers_waiting++;
        for (int seen = writers_gone; writers_gone == seen;)
            pthread_cond_wait(&changed, &mutex);
    }
    pthread_mutex_unlock(&mutex);
}

void reader_leave(void)
{
    pthread_mutex_lock(&mutex);
    if (--reading == 0)
        pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
}

void writer_enter(void)
{
    pthread_mutex_lock(&mutex);
    for (int ticket = writers_come++; ticket != writers_gone || reading > 0;)
        pthread_cond_wait(&changed, &mutex);
    pthread_mutex_unlock(&mutex);
}

void writer_leave(void)
{
    pthread_mutex_lock(&mutex);
    writers_gone++;
    reading = readers_waiting;
    readers_waiting = 0;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
}
