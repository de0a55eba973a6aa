/* Two customers want the last seat. Every access holds the lock. */
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int seats = 1;

static int seats_left(void)
{
    pthread_mutex_lock(&lock);
    int left = seats;
    pthread_mutex_unlock(&lock);
    return left;
}

static void *book(void *unused)
{
    if (seats_left() > 0) {
        pthread_mutex_lock(&lock);
        seats--;
        assert(seats >= 0);
        pthread_mutex_unlock(&lock);
    }
    return unused;
}

int main(void)
{
    pthread_t first, second;
    pthread_create(&first, NULL, book, NULL);
    pthread_create(&second, NULL, book, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}
