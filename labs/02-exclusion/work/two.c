/* A lock for threads 0 and 1. */
#include "shared.h"

// BEGIN SOLUTION
static shared wants[2];
static shared yielding; /* the one that came last */
// STARTER /* Your variables go here, as in: static shared wants[2]; */
// END SOLUTION

void two_lock(int me)
{
    // BEGIN SOLUTION
    store(wants[me], 1);
    store(yielding, me);
    fence(); /* pairs with the same fence in the other thread */
    while (load(wants[1 - me]) && load(yielding) == me)
        relax();
    // STARTER /* Tasks 1, 2 and 4. */
    // END SOLUTION
}

void two_unlock(int me)
{
    // BEGIN SOLUTION
    store(wants[me], 0);
    // STARTER /* Tasks 1, 2 and 4. */
    // END SOLUTION
}
