/* No lock: a teller whose view has gone stale starts again. */
#include "bank.h"

#include <stdatomic.h>

static atomic_long balances[ACCOUNTS];

void bank_open(void)
{
}

long bank_change(int account, bank_rule *rule)
{
    long seen = balances[account], next;
    do
        next = rule(seen);
    while (next != REFUSED && !atomic_compare_exchange_strong(&balances[account], &seen, next));
    return next;
}

long bank_balance(int account)
{
    return balances[account];
}
