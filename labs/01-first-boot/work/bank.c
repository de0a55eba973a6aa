/* Accounts that several tellers change at once. bank.h says what each function promises. */
#include "bank.h"

#include <pthread.h>

static long balances[ACCOUNTS];
// BEGIN SOLUTION
static pthread_mutex_t locks[ACCOUNTS]; /* each guards the balance of the same number */
// END SOLUTION

void bank_open(void)
{
    // BEGIN SOLUTION
    for (int account = 0; account < ACCOUNTS; account++)
        pthread_mutex_init(&locks[account], NULL);
    // END SOLUTION
}

long bank_change(int account, bank_rule *rule)
{
    // BEGIN SOLUTION
    pthread_mutex_lock(&locks[account]);
    long next = rule(balances[account]);
    if (next != REFUSED)
        balances[account] = next;
    pthread_mutex_unlock(&locks[account]);
    // STARTER long seen = balances[account];
    // STARTER long next = rule(seen);
    // STARTER if (next == REFUSED)
    // STARTER     return REFUSED;
    // STARTER balances[account] = next;
    // END SOLUTION
    return next;
}

long bank_balance(int account)
{
    // BEGIN SOLUTION
    pthread_mutex_lock(&locks[account]);
    long balance = balances[account];
    pthread_mutex_unlock(&locks[account]);
    return balance;
    // STARTER return balances[account];
    // END SOLUTION
}
