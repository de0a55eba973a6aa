/* The classic inversion, in an ordinary pthread program on one CPU. */
#include "lab.h"

#include <baton/thread.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#define MILLISECOND 1000000UL

static pthread_mutex_t bus;
static atomic_bool radio_is_done;
static uint64_t start;

static void work_until(uint64_t milliseconds)
{
    while (baton_now() < start + milliseconds * MILLISECOND)
        continue;
}

static void wake_at(int priority, uint64_t milliseconds)
{
    baton_set_priority(priority);
    baton_sleep_us((start + milliseconds * MILLISECOND - baton_now()) / 1000);
}

static void weather(int priority)
{
    wake_at(priority, 1);
    pthread_mutex_lock(&bus);
    work_until(4);
    pthread_mutex_unlock(&bus);
}

static void radio(int priority)
{
    wake_at(priority, 2);
    work_until(10);
    radio_is_done = true;
}

static void control(int priority)
{
    wake_at(priority, 3);
    pthread_mutex_lock(&bus);
    lab_expect(!radio_is_done,
               "control (30) waited %lu ms for the bus, which weather (10) needed for 1 ms more,"
               " because radio (20) ran in between",
               (baton_now() - start) / MILLISECOND - 3);
    pthread_mutex_unlock(&bus);
}

static void inversion(void)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&bus, &attributes);

    start = baton_now() + 20 * MILLISECOND;
    struct baton_thread *threads[] = {baton_thread_start(weather, 10, "weather"),
                                      baton_thread_start(radio, 20, "radio"),
                                      baton_thread_start(control, 30, "control")};
    for (int i = 0; i < 3; i++)
        baton_thread_join(threads[i]);
}

const struct lab_case lab_cases[] = {{"inversion", inversion}, {0}};
