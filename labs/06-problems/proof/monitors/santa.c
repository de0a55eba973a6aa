/* A monitor: visitors draw tickets, and Santa calls a range of them. */
#include "problems.h"

#include <pthread.h>
#include <stdbool.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int size[2], come[2], called[2], guests;

void santa_init(int reindeer, int elves)
{
    size[REINDEER] = reindeer;
    size[ELF] = elves;
}

void visitor_enter(enum visitor kind)
{
    pthread_mutex_lock(&mutex);
    int ticket = come[kind]++;
    pthread_cond_broadcast(&changed);
    while (ticket >= called[kind])
        pthread_cond_wait(&changed, &mutex);
    pthread_mutex_unlock(&mutex);
}

void visitor_leave(enum visitor kind)
{
    (void)kind;
    pthread_mutex_lock(&mutex);
    if (--guests == 0)
        pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
}

static bool is_whole(enum visitor kind)
{
    return come[kind] - called[kind] >= size[kind];
}

enum visitor santa_open(void)
{
    pthread_mutex_lock(&mutex);
    while (!is_whole(REINDEER) && !is_whole(ELF))
        pthread_cond_wait(&changed, &mutex);
    enum visitor kind = is_whole(REINDEER) ? REINDEER : ELF;
    guests = size[kind];
    called[kind] += guests;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
    return kind;
}

void santa_close(void)
{
    pthread_mutex_lock(&mutex);
    while (guests > 0)
        pthread_cond_wait(&changed, &mutex);
    pthread_mutex_unlock(&mutex);
}
