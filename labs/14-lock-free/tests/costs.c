/* Adds up the memory orders that each thread asks for, and lets a situation stop it at each. */
#include "costs.h"

#include "lab.h"

#include <baton/check.h>
#include <baton/problem.h>
#include <stdlib.h>

/* From steps.h, which the driver includes. */
extern const char steps_file[];
void steps_access(int line);

static _Thread_local int cost, costly_line, loads;
_Thread_local int last_store;
bool limits_costs;
int most_loads;

BATON_UNCHECKED void order_used(int order, enum operation kind, int line)
{
    if (most_loads)
        loads = kind == STORE ? 0 : loads + (kind == LOAD);
    if (loads > most_loads)
        exit(0);
    if (kind != FENCE)
        steps_access(line);
    if (BATON_CHECKING)
        return;
    /* The compiler takes an order that makes no sense, such as a releasing load, for seq_cst. */
    if ((order == __ATOMIC_ACQUIRE && kind != STORE) || (order == __ATOMIC_RELEASE && kind != LOAD))
        cost += 1;
    else if (order != __ATOMIC_RELAXED)
        cost += order == __ATOMIC_ACQ_REL && kind == FENCE ? 2 : 3;
    if (order != __ATOMIC_RELAXED)
        costly_line = line;
    if (kind == STORE)
        last_store = line;
}

void expect_cost(const char *call, int most)
{
    lab_expect(!limits_costs || cost <= most, "%s cost %d, the last of it at %s:%d", call, cost,
               steps_file, costly_line);
    cost = 0;
}
