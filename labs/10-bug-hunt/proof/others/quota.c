/* A monitor that hands out both accounts at once, so that nobody holds one and waits for another.
 */
#include "shop.h"

#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t freed = PTHREAD_COND_INITIALIZER;
static int held[ACCOUNTS];
static bool busy[ACCOUNTS];

void quota_open(int pages_each)
{
    for (int i = 0; i < ACCOUNTS; i++)
        held[i] = pages_each;
}

bool quota_move(int from, int to, int pages)
{
    pthread_mutex_lock(&lock);
    while (busy[from] || busy[to])
        pthread_cond_wait(&freed, &lock);
    bool enough = held[from] >= pages;
    if (enough) {
        busy[from] = busy[to] = true;
        pthread_mutex_unlock(&lock);
        quota_record(from, to, pages);
        pthread_mutex_lock(&lock);
        held[from] -= pages;
        held[to] += pages;
        busy[from] = busy[to] = false;
        pthread_cond_broadcast(&freed);
    }
    pthread_mutex_unlock(&lock);
    return enough;
}

int quota_total(void)
{
    int total = 0;
    pthread_mutex_lock(&lock);
    for (int i = 0; i < ACCOUNTS; i++)
        total += held[i];
    pthread_mutex_unlock(&lock);
    return total;
}
