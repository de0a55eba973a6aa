/* The dining philosophers. */
#include "problems.h"

// BEGIN SOLUTION
static int seat_count;
static baton_semaphore forks[SEATS_MAX];
// STARTER /* Your variables go here, as in: static baton_semaphore forks[SEATS_MAX]; */
// END SOLUTION

void table_init(int seats)
{
    // BEGIN SOLUTION
    seat_count = seats;
    for (int i = 0; i < seats; i++)
        forks[i] = baton_binary_semaphore(1, "fork %d", i);
    // STARTER /* Task 1, as in: forks[i] = baton_binary_semaphore(1, "fork %d", i); */
    // END SOLUTION
}

void table_pick_up(int me)
{
    // BEGIN SOLUTION
    /* The lower number first: a cycle of waiters would need somebody to wait for a lower one. */
    int next = (me + 1) % seat_count;
    baton_wait(forks[me < next ? me : next]);
    baton_wait(forks[me < next ? next : me]);
    // STARTER /* Tasks 1 and 2. */
    // END SOLUTION
}

void table_put_down(int me)
{
    // BEGIN SOLUTION
    baton_signal(forks[me]);
    baton_signal(forks[(me + 1) % seat_count]);
    // STARTER /* Tasks 1 and 2. */
    // END SOLUTION
}
