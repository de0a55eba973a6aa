/* Another design: no variable has two writers. The turn is the difference of two bits. */
#include "shared.h"

static shared wants[2], bit[2];

void two_lock(int me)
{
    store(wants[me], 1);
    fence();
    long mine = load(bit[1 - me]) ^ me;
    store(bit[me], mine);
    fence();
    while (load(wants[1 - me]) && (load(bit[1 - me]) ^ me) == mine)
        relax();
}

void two_unlock(int me)
{
    store(wants[me], 0);
}
