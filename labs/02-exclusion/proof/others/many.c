/* Another design, with numbers up to n: Taubenfeld's black-white bakery. Tickets have a colour, and
 * those of the colour that is no longer handed out go first. */
#include "shared.h"

static shared choosing[MAX_THREADS], colour;
static shared ticket[MAX_THREADS]; /* twice the number, plus the colour; or 0 */

static int is_ahead(int other, int me, long mine)
{
    long theirs = load(ticket[other]);
    if (theirs != 0 && theirs % 2 != mine % 2)
        return load(colour) == mine % 2;
    return theirs != 0 && (theirs < mine || (theirs == mine && other < me));
}

void many_lock(int me, int n)
{
    store(choosing[me], 1);
    fence();
    long mine = 2 + load(colour);
    for (int other = 0; other < n; other++) {
        long theirs = load(ticket[other]);
        if (theirs % 2 == mine % 2 && theirs >= mine)
            mine = theirs + 2;
    }
    store(ticket[me], mine);
    store(choosing[me], 0);
    fence();
    for (int other = 0; other < n; other++) {
        while (load(choosing[other]) || is_ahead(other, me, mine))
            relax();
    }
}

void many_unlock(int me, int n)
{
    (void)n;
    store(colour, 1 - load(ticket[me]) % 2);
    store(ticket[me], 0);
}
