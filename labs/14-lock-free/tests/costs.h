/* What the drivers learn of each thread's atomic operations. Under the checker they learn nothing,
 * for a count would make every round of a loop look new. */
#pragma once

#include "lock_free.h"

#define ANY_COST 1000000

extern bool limits_costs;

/* Checks this thread's operations since it last asked. */
void expect_cost(const char *call, int most);

extern _Thread_local int last_store; /* its line; 0 if there has been none */

/* If this is not 0, the case ends when a thread makes more loads than this with no store between.
 */
extern int most_loads;
