/* A small program that shows whether this host can build, run and check one. See probe.py. */
#include <pthread.h>
#include <stdio.h>
#include <string.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int count;

static void *add(void *unused)
{
    pthread_mutex_lock(&lock);
    count++;
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(int argc, char **argv)
{
    const char *mistake = argc > 1 ? argv[1] : "";
    pthread_t thread;
    if (strcmp(mistake, "deadlock") == 0)
        pthread_mutex_lock(&lock);
    pthread_create(&thread, NULL, add, NULL);
    if (strcmp(mistake, "race") == 0)
        count++;
    pthread_join(thread, NULL);
    printf("counted %d\n", count);
    return 0;
}
