/* Couriers wait at a door, and one system call lets them through. The details come from a scrambled
 * number, so that it is quicker to look with gdb than to work them out. */
#include "settle.h"

#include <baton/semaphore.h>

#define COURIERS 3

static baton_semaphore door;

static unsigned draw(unsigned limit)
{
    static unsigned long state = 1965;
    state = state * 6364136223846793005UL + 1442695040888963407UL;
    return (unsigned)(state >> 33) % limit;
}

static void courier(int unused)
{
    (void)unused;
    baton_wait(door);
}

static void run_errand(void)
{
    baton_signal_n(door, 100 + draw(900));
}

static void follow(void)
{
    struct baton_thread *couriers[COURIERS];
    door = baton_counting_semaphore(0, "door %u", draw(10000));
    for (int i = 0; i < COURIERS; i++) {
        couriers[i] = baton_thread_start(courier, 0, "courier %u", draw(1000));
        lab_settle();
    }
    run_errand();
    for (int i = 0; i < COURIERS; i++)
        baton_thread_join(couriers[i]);
}

const struct lab_case lab_cases[] = {{"follow", follow}, {0}};
