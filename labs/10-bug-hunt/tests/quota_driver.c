/* Clerks move pages between accounts. */
#include "cast/cast.h"
#include "shop.h"

#include <baton/check.h>
#include <stdio.h>

#define MOVES 4 /* kinds of move in one case */
#define TOTAL MOVES

static struct move {
    int from, to, pages;
} moves[MOVES];
static bool goes_back; /* each move undoes the one before, so the same numbers come again */
static char names[MOVES][48];
const char *const cast_roles[] = {names[0], names[1], names[2], names[3], "quota_total()"};

/* The monitor. It counts the pages that have left and reached each account. */
static int each;
static baton_tally gone[ACCOUNTS], come[ACCOUNTS];               /* from their record on */
static baton_tally surely_gone[ACCOUNTS], surely_come[ACCOUNTS]; /* from their move's return on */
static bool is_in_use[ACCOUNTS]; /* plain memory, so the checker sees whether moves share one */
static _Thread_local struct move recorded;

BATON_UNCHECKED static int balance(int account)
{
    return each + baton_tally_read(&come[account]) - baton_tally_read(&gone[account]);
}

BATON_UNCHECKED static void note_move(int from, int to, int pages)
{
    lab_expect(!is_in_use[from] && !is_in_use[to],
               "a move from %d to %d shares an account with another", from, to);
    lab_expect(balance(from) >= pages, "%d pages leave account %d, which holds %d", pages, from,
               balance(from));
    baton_tally_add(&gone[from], from != to ? pages : 0);
    baton_tally_add(&come[to], from != to ? pages : 0);
    recorded = (struct move){from, to, recorded.pages + pages};
}

void quota_record(int from, int to, int pages)
{
    note_move(from, to, pages);
    is_in_use[from] = is_in_use[to] = true;
    cast_stay();
    is_in_use[from] = is_in_use[to] = false;
}

BATON_UNCHECKED static bool move(int from, int to, int pages)
{
    long least = each + baton_tally_read(&surely_come[from]);
    long most = each - baton_tally_read(&surely_gone[from]);
    recorded.pages = 0;
    bool moved = quota_move(from, to, pages);
    least -= baton_tally_read(&gone[from]);
    most += baton_tally_read(&come[from]);
    lab_expect(moved ? pages <= most : pages > least, "a move of %d from %d to %d was wrongly %s",
               pages, from, to, moved ? "allowed" : "refused");
    lab_expect(moved || !recorded.pages, "a move was recorded, and then refused");
    if (!moved || from == to)
        return moved;
    lab_expect(recorded.from == from && recorded.to == to && recorded.pages == pages,
               "a move from %d to %d did not call quota_record() once, for itself", from, to);
    baton_tally_add(&surely_gone[from], pages);
    baton_tally_add(&surely_come[to], pages);
    return true;
}

BATON_UNCHECKED void cast_enter(int role)
{
    if (role == TOTAL) {
        int pages = quota_total();
        lab_expect(pages == ACCOUNTS * each, "the total was %d, not %d", pages, ACCOUNTS * each);
    } else {
        move(moves[role].from, moves[role].to, moves[role].pages);
        if (goes_back)
            moves[role] = (struct move){moves[role].to, moves[role].from, moves[role].pages};
    }
    cast_pass_through();
}

void cast_leave(int role)
{
    (void)role;
}

BATON_UNCHECKED static void plan(int role, int from, int to, int pages)
{
    moves[role] = (struct move){from, to, pages};
    snprintf(names[role], sizeof *names, "move %d from %d to %d", pages, from, to);
}

static int set_up(void)
{
    if (each)
        return TOTAL + 1;
    quota_open(each = pick_from(100, 100, 500000000));
    narrate("Each account has %d pages. A move stays in quota_record() until it leaves.", each);
    for (int role = 0; role < MOVES; role++) {
        int n = pick(ACCOUNTS * ACCOUNTS * 5), pages[] = {1, 1, each / 2 + 1, each, each + 1};
        plan(role, n / ACCOUNTS % ACCOUNTS, (n + 1) % ACCOUNTS, pages[n / ACCOUNTS / ACCOUNTS]);
    }
    return TOTAL + 1;
}

static unsigned accounts_of(int role)
{
    return role == TOTAL ? -1U : 1U << moves[role].from | 1U << moves[role].to;
}

/* A call may wait for one that needs the same account, and that one for another, and so on. */
static const char *why_not_wait(int waiter)
{
    unsigned held_up = 0;
    for (int round = 0; round <= TOTAL; round++) {
        for (int role = 0; role <= TOTAL; role++) {
            if (cast_count(role, accounts_of(role) & held_up ? CAST_PRESENT : CAST_INSIDE))
                held_up |= accounts_of(role);
        }
    }
    return accounts_of(waiter) & held_up ? NULL : "no slow move holds up its accounts";
}

static void apart(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait});
}

/* A thread makes each move that is planned, and others count the total. */
BATON_UNCHECKED static void run_plan(int rounds, int totals)
{
    quota_open(each = 100);
    for (int role = 0; role < MOVES && moves[role].pages; role++)
        cast_crowd(role, 1, rounds);
    cast_crowd(TOTAL, totals, 1);
    cast_join();
    cast_enter(TOTAL);
    for (int account = 0; account < ACCOUNTS; account++) /* only a move shows what one holds */
        move(account, account, balance(account) + 1);
}

static void rush(void)
{
    for (int role = 0; role < MOVES; role++)
        plan(role, role % 3, (role + 1 + role / 3) % 3, 1 + role);
    run_plan(600, 0);
}

/* The rest are for the checker. Here any three accounts pass pages round. */
static void ring(void)
{
    int first = (int)baton_choose(ACCOUNTS);
    for (int role = 0; role < 3; role++)
        plan(role, (first + role) % ACCOUNTS, (first + (role + 1) % 3) % ACCOUNTS, 1);
    run_plan(1, 0);
}

static void two_moves(int first, int second)
{
    plan(0, first, (int)baton_choose(ACCOUNTS), 60);
    plan(1, second, (int)baton_choose(ACCOUNTS), 60);
    run_plan(1, 0);
}

/* Two clerks want the same pages. */
static void pair(void)
{
    int from = (int)baton_choose(ACCOUNTS);
    two_moves(from, from);
}

static void across(void)
{
    int first = (int)baton_choose(ACCOUNTS - 1);
    two_moves(first, first + 1 + (int)baton_choose(ACCOUNTS - 1 - first));
}

/* The total is counted during any move, which is made again and again. Once, two threads count it.
 */
static void total(void)
{
    int from = (int)baton_choose(ACCOUNTS), to = (int)baton_choose(ACCOUNTS);
    plan(0, from, to, 5);
    goes_back = baton_choose(2);
    run_plan(goes_back ? 7 : 3, from + to == 0 ? 2 : 1);
}

/* A refusal shows that the pages have left one account. By then they have reached the other. */
static void halfway(void)
{
    int from = (int)baton_choose(ACCOUNTS), to = (from + 1 + (int)baton_choose(2)) % ACCOUNTS;
    int third = (from + 3) % ACCOUNTS;
    quota_open(each = 100);
    plan(0, from, to, each);
    cast_crowd(0, 1, 1);
    lab_expect(move(from, third, 1) || move(to, third, each + 1),
               "account %d has lost its pages, but account %d has not got them", from, to);
    cast_join();
}

static void mob(void)
{
    for (int role = 0; role < MOVES; role++)
        plan(role, (int)baton_choose(ACCOUNTS), (int)baton_choose(ACCOUNTS),
             baton_choose(2) ? 5 : 60);
    goes_back = baton_choose(2);
    run_plan(3, 2);
}

const struct lab_case lab_cases[] = {
    {"rush", rush},     {"ring", ring},       {"pair", pair},
    {"across", across}, {"total", total},     {"apart", apart},
    {"mob", mob},       {"halfway", halfway}, {0},
};
