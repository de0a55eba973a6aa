/* Four threads run the same lines. Each waits there for the others, asleep and by spinning. */
#include <pthread.h>
#include <stdatomic.h>

#define THREADS 4

static pthread_barrier_t barrier;
static atomic_int arrived;

static int square(int number)
{
    return number * number;
}

static void *work(void *argument)
{
    int me = *(int *)argument; /* LINE_first */
    pthread_barrier_wait(&barrier);
    arrived++;
    /* clang-format off */
    while (arrived < THREADS) continue;
    for (volatile int i = 0; i < 100000; i++) continue;
    /* clang-format on */
    *(int *)argument = square(me); /* LINE_call */
    return NULL;
}

int main(void)
{
    pthread_t threads[THREADS];
    int numbers[THREADS];
    pthread_barrier_init(&barrier, NULL, THREADS);
    for (int i = 0; i < THREADS; i++) {
        numbers[i] = i;
        pthread_create(&threads[i], NULL, work, &numbers[i]);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    return numbers[3] == 9 ? 0 : 1;
}
