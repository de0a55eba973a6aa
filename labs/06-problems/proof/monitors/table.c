/* A monitor with no forks: eat once no neighbour has been hungry for longer. */
#include "problems.h"

#include <pthread.h>
#include <stdbool.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int seat_count, tickets;
static int ticket[SEATS_MAX]; /* 0 while it thinks */

void table_init(int seats)
{
    seat_count = seats;
}

static bool is_ahead(int other, int me)
{
    return ticket[other % seat_count] != 0 && ticket[other % seat_count] < ticket[me];
}

void table_pick_up(int me)
{
    pthread_mutex_lock(&mutex);
    ticket[me] = ++tickets;
    while (is_ahead(me + 1, me) || is_ahead(me + seat_count - 1, me))
        pthread_cond_wait(&changed, &mutex);
    pthread_mutex_unlock(&mutex);
}

void table_put_down(int me)
{
    pthread_mutex_lock(&mutex);
    ticket[me] = 0;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&mutex);
}
