/* Tellers at the bank. */
#include "bank.h"
#include "settle.h"

#include <baton/check.h>
#include <baton/problem.h>
#include <semaphore.h>

#define TELLERS BATON_SIZE(3, 2)

static int account, rounds, paperwork;
static long receipts[TELLERS]; /* the sum of what each teller's changes returned */

static long add_one(long balance)
{
    for (volatile int i = 0; i < paperwork; i++)
        continue;
    return balance + 1;
}

static void teller(int me)
{
    for (int round = 0; round < rounds; round++)
        receipts[me] += bank_change(account, add_one);
}

static void serve(int rounds_each, int paperwork_each)
{
    long deposits = (long)TELLERS * rounds_each, sum = 0;
    rounds = rounds_each;
    paperwork = paperwork_each;
    bank_open();
    baton_team_start(TELLERS, teller, "teller");
    long early = bank_balance(account);
    lab_expect(early >= 0 && early <= deposits, "the balance was %ld on the way", early);
    baton_teams_join();
    for (int i = 0; i < TELLERS; i++)
        sum += receipts[i];
    lab_expect(bank_balance(account) == deposits, "%ld deposits of 1 left a balance of %ld",
               deposits, bank_balance(account));
    lab_expect(sum == deposits * (deposits + 1) / 2,
               "the receipts do not show each balance from 1 to %ld once", deposits);
}

static void rush(void)
{
    serve(40, 3000);
}

static void crowd(void)
{
    account = (int)baton_choose(ACCOUNTS);
    serve(BATON_SIZE(3000, 1), 0);
}

/* In the directed cases, Ann stops in the middle of her rule until she is told to go on. */
static sem_t go_on;
static atomic_bool has_stopped;
static atomic_long results[3];
static bank_rule *rules[3];
static int accounts[3];

static long pay_one(long balance)
{
    return balance > 0 ? balance - 1 : REFUSED;
}

static long borrow(long balance)
{
    return balance - 5000000000;
}

static long pay_one_slowly(long balance)
{
    if (!atomic_exchange(&has_stopped, true))
        sem_wait(&go_on);
    return pay_one(balance);
}

enum {
    ANN,
    BOB,
    CYD,
    BUSY = -2
};

static void act(int who)
{
    long result = bank_change(accounts[who], rules[who]);
    results[who] = who == CYD ? bank_balance(accounts[who]) : result;
}

static void start(int who, const char *name, bank_rule *rule)
{
    results[who] = BUSY;
    rules[who] = rule;
    baton_thread_start(act, who, "%s", name);
    lab_settle();
}

static void stop_ann_with_one_to_pay(void)
{
    sem_init(&go_on, 0, 0);
    bank_open();
    bank_change(accounts[ANN], add_one);
    start(ANN, "Ann", pay_one_slowly);
}

static void refusals(void)
{
    stop_ann_with_one_to_pay();
    start(BOB, "Bob", pay_one);
    sem_post(&go_on);
    lab_settle();
    lab_expect(results[ANN] + results[BOB] == REFUSED,
               "Ann and Bob each tried to pay out the last 1, and got %ld and %ld", results[ANN],
               results[BOB]);
    start(BOB, "Bob", add_one);
    lab_expect(results[BOB] != BUSY, "after a refusal, the next deposit waits for ever");
    lab_expect(results[BOB] == 1, "after a refusal, 0 plus 1 came to %ld", results[BOB]);
    lab_expect(bank_change(1, pay_one) == REFUSED && bank_balance(1) == 0,
               "a refused change has left a balance of %ld, not 0", bank_balance(1));
    lab_expect(bank_change(1, borrow) == borrow(0) && bank_balance(1) == borrow(0),
               "a balance of %ld is not kept, though it is not REFUSED", borrow(0));
}

static void beside_ann(void)
{
    stop_ann_with_one_to_pay();
    start(BOB, "Bob", add_one);
    start(CYD, "Cyd", add_one);
    lab_expect(results[CYD] != BUSY, "Cyd cannot use account %d while Ann is slow at account %d",
               accounts[CYD], accounts[ANN]);
    sem_post(&go_on);
    lab_settle();
    lab_expect(results[CYD] == 1 && bank_balance(accounts[ANN]) == 1,
               "accounts %d and %d should each hold 1 now", accounts[ANN], accounts[CYD]);
}

static void counters(void)
{
    for (int pair = 0; pair < ACCOUNTS * ACCOUNTS; pair++) {
        accounts[ANN] = accounts[BOB] = pair / ACCOUNTS;
        accounts[CYD] = pair % ACCOUNTS;
        if (accounts[ANN] != accounts[CYD])
            lab_in_process(beside_ann);
    }
}

const struct lab_case lab_cases[] = {
    {"rush", rush}, {"crowd", crowd}, {"refusals", refusals}, {"counters", counters}, {0}};
