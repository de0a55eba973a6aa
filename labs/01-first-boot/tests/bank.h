/* What bank.c must provide. All but bank_open() may be called by many threads at once.
 * A call waits only for calls on its own account, and it sleeps while it waits. */
#pragma once

#define ACCOUNTS 4
#define REFUSED  (-1)

/* Gives the balance that should follow this one, or REFUSED. It may take long. It changes nothing
 * itself, so it may be called more than once. */
typedef long bank_rule(long balance);

/* Called once, before the others. Every balance starts at 0. */
void bank_open(void);

/* Applies the rule to the account, as one indivisible step, and returns what the rule gave. */
long bank_change(int account, bank_rule *rule);

long bank_balance(int account);
