/* A lock for threads 0 to n - 1. */
#include "shared.h"

// BEGIN SOLUTION
static shared choosing[MAX_THREADS];
static shared number[MAX_THREADS]; /* 0 for a thread that does not want the lock */

static int is_ahead(int other, int me, long mine)
{
    long theirs = load(number[other]);
    return theirs != 0 && (theirs < mine || (theirs == mine && other < me));
}
// STARTER /* Your variables go here. */
// END SOLUTION

void many_lock(int me, int n)
{
    // BEGIN SOLUTION
    store(choosing[me], 1);
    fence(); /* whoever misses our number must see that we are choosing it */
    long mine = 1;
    for (int other = 0; other < n; other++) {
        long theirs = load(number[other]);
        if (theirs >= mine)
            mine = theirs + 1;
    }
    store(number[me], mine);
    store(choosing[me], 0);
    fence(); /* whoever we find idle must see our number when it chooses */

    for (int other = 0; other < n; other++) {
        if (other == me)
            continue;
        while (load(choosing[other]))
            relax();
        while (is_ahead(other, me, mine))
            relax();
    }
    // STARTER /* Tasks 3 and 4. */
    // END SOLUTION
}

void many_unlock(int me, int n)
{
    // BEGIN SOLUTION
    (void)n;
    store(number[me], 0);
    // STARTER /* Tasks 3 and 4. */
    // END SOLUTION
}
