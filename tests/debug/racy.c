/* Prints a digest of exactly where its threads were preempted, and when it ended. */
#include <pthread.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static volatile unsigned long digest;
static int laps;

static void lap(void)
{
    laps++;
    getppid();
}

static void *work(void *argument)
{
    for (int i = 0; i < 20000; i++) {
        digest = digest * 31 + *(int *)argument; /* LINE_update */
        if (i % 2000 == 0)
            lap();
    }
    return NULL;
}

int main(void)
{
    pthread_t threads[3];
    int numbers[3] = {1, 2, 3};
    for (int i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, work, &numbers[i]);
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    printf("digest %lx at %ld\n", digest, now.tv_nsec);
}
