/* Two threads wait with small stacks side by side. Then three race through one function. */
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define ROUNDS 3

static sem_t go;
static int *limits[2];
static int untouched[8192];

static size_t greet(const char *name, int round)
{
    return strlen(name) + round;
}

static void visit_rounds(const char *name)
{
    for (int round = 0; round < ROUNDS; round++)
        greet(name, round);
}

static void *work(void *name)
{
    int limit = 1;
    int **place = &limits[strcmp(name, "bob") == 0];
    *place = &limit;
    sem_wait(&go);
    visit_rounds(name);
    printf("%s has limit %d\n", (char *)name, limit);
    *place = NULL;
    return NULL;
}

static int move_to(int cpu)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    return sched_setaffinity(0, sizeof(set), &set);
}

int main(void)
{
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 32768);
    pthread_t ann, bob;
    pthread_create(&ann, &small, work, "ann");
    pthread_create(&bob, &small, work, "bob");
    move_to(0);
    usleep(20000);
    sem_post(&go); /* LINE_release */
    sem_post(&go);
    visit_rounds("main");
    pthread_join(ann, NULL);
    pthread_join(bob, NULL);
    return untouched[4096];
}
