/* What operations cost among many threads, each of which waits with a time-out of its own. */
#include "bench.h"

#include <baton/thread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define STACK_SIZE (64UL << 10)

static sem_t arrived, *seats;
static int crowd_size;
static atomic_long passes_left;

/* A member who is woken wakes the next, until the passes are used up. */
static void *member(void *own_seat)
{
    sem_t *seat = own_seat;
    struct timespec limit = {.tv_sec = time(NULL) + 1000 + (seat - seats)};
    sem_post(&arrived);
    while (sem_timedwait(seat, &limit) == 0)
        sem_post(--passes_left > 0 ? &seats[(seat - seats + 1) % crowd_size] : &arrived);
    return NULL;
}

static void pass_round_the_crowd(long rounds)
{
    passes_left = rounds;
    sem_post(&seats[0]);
    sem_wait(&arrived);
}

static double free_bytes(void)
{
    struct baton_kernel_info info;
    require(baton_kernel_info(&info) == 0, "baton_kernel_info");
    return (double)info.pages_free * getpagesize();
}

static void measure_among_them(void)
{
    measure("sem_t round trip", sem_round_trip);
    measure("round trip with a time-out", timed_round_trip);
    measure("thread create and join", create_and_join);
    measure("waking each in turn", pass_round_the_crowd);
}

void measure_crowd(int size)
{
    crowd_size = size;
    seats = calloc(size, sizeof(*seats));
    require(size > 0 && seats, "calloc");
    sem_init(&arrived, 0, 0);
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, STACK_SIZE);

    double before = free_bytes();
    for (int i = 0; i < size; i++) {
        pthread_t thread;
        sem_init(&seats[i], 0, 0);
        require(pthread_create(&thread, &small, member, &seats[i]) == 0, "pthread_create");
        sem_wait(&arrived);
    }
    printf("result %.1f memory for each thread, in 1,000 bytes\n", (before - free_bytes()) / size);
    repeat(measure_among_them);
}
