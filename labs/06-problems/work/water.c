/* Atoms meet in threes to make water. */
#include "problems.h"

// BEGIN SOLUTION
#define ATOMS 3

static int present; /* guarded by mutex */
static baton_semaphore mutex, complete;
static baton_semaphore places[2]; /* in the next molecule, for each element */
// STARTER /* Your variables go here. */
// END SOLUTION

void water_init(void)
{
    // BEGIN SOLUTION
    present = 0;
    mutex = baton_binary_semaphore(1, "mutex");
    complete = baton_counting_semaphore(0, "complete");
    places[HYDROGEN] = baton_counting_semaphore(2, "hydrogen's places");
    places[OXYGEN] = baton_counting_semaphore(1, "oxygen's place");
    // STARTER /* Task 5. */
    // END SOLUTION
}

void water_join(enum element element)
{
    // BEGIN SOLUTION
    baton_wait(places[element]);
    baton_wait(mutex);
    if (++present == ATOMS)
        baton_signal_n(complete, ATOMS);
    baton_signal(mutex);
    baton_wait(complete);
    // STARTER /* Task 5. */
    // END SOLUTION
}

void water_leave(enum element element)
{
    // BEGIN SOLUTION
    (void)element;
    baton_wait(mutex);
    if (--present == 0) {
        baton_signal_n(places[HYDROGEN], 2);
        baton_signal(places[OXYGEN]);
    }
    baton_signal(mutex);
    // STARTER /* Task 5. */
    // END SOLUTION
}
