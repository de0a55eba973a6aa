/* Two threads take two locks in opposite orders, which seldom goes wrong. */
#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static atomic_int arrivals;

static void *take_both(void *argument)
{
    int first = argument != NULL;
    pthread_mutex_lock(&locks[first]);
    pthread_mutex_lock(&locks[!first]); /* LINE_second */
    pthread_mutex_unlock(&locks[!first]);
    pthread_mutex_unlock(&locks[first]);
    return NULL;
}

int main(void)
{
    pthread_t threads[2];
    pthread_create(&threads[0], NULL, take_both, NULL);
    atomic_fetch_add(&arrivals, 1); /* LINE_count */
    pthread_create(&threads[1], NULL, take_both, threads);
    pthread_join(threads[0], NULL);
    pthread_join(threads[1], NULL);
}
