/* Customers put jobs in the spool, and printers take them. */
#include "cast/cast.h"
#include "shop.h"

#include <baton/check.h>
#include <limits.h>

#define JOBS_MAX 32768

enum {
    CUSTOMER,
    PRINTER,
    MANAGER
};
const char *const cast_roles[] = {"customer", "printer", "spool_close()"};

/* The monitor. Jobs are numbered as their puts begin. */
static baton_tally begun[3], done[3]; /* calls by role; only those that succeeded count as done */
static baton_tally takes_while_open, sent_home;
static baton_tally ahead_of[JOBS_MAX]; /* from its put until its take: 1 + the puts done before */
static int first_job = 1;

#define ADD  baton_tally_add
#define READ baton_tally_read

BATON_UNCHECKED static void put(void)
{
    long index = ADD(&begun[CUSTOMER], 1) - 1;
    bool was_closed = READ(&done[MANAGER]);
    ADD(&ahead_of[index], 1 + READ(&done[CUSTOMER]));
    if (!spool_put(first_job + index)) {
        ADD(&ahead_of[index], -READ(&ahead_of[index]));
        lab_expect(READ(&begun[MANAGER]), "the open spool refused a job");
        return;
    }
    lab_expect(!was_closed, "the closed spool accepted a job");
    lab_expect(ADD(&done[CUSTOMER], 1) <= READ(&takes_while_open) + SPOOL_SLOTS,
               "a job was accepted, but the spool had no room for it while it was open");
}

BATON_UNCHECKED static bool take(void)
{
    ADD(&begun[PRINTER], 1);
    ADD(&takes_while_open, !READ(&done[MANAGER]));
    bool was_empty = READ(&sent_home);
    long job = spool_take(), index = job - first_job;
    if (job == 0) {
        lab_expect(READ(&begun[MANAGER]), "a printer was sent home, but the spool is still open");
        ADD(&sent_home, 1);
        return false;
    }
    long place = index >= 0 && index < JOBS_MAX ? READ(&ahead_of[index]) : 0;
    lab_expect(place > 0, "a printer got job %ld, which was never accepted, or is printed already",
               job);
    ADD(&ahead_of[index], -place);
    lab_expect(place <= READ(&begun[PRINTER]), "job %ld was taken before an earlier one", job);
    lab_expect(!was_empty, "a printer was sent home before job %ld was taken", job);
    ADD(&done[PRINTER], 1);
    return true;
}

BATON_UNCHECKED static void close_spool(void)
{
    ADD(&begun[MANAGER], 1);
    spool_close();
    ADD(&done[MANAGER], 1);
}

static long jobs_held(void)
{
    return READ(&done[CUSTOMER]) - READ(&done[PRINTER]);
}

static void expect_no_job_left(void)
{
    lab_expect(!READ(&sent_home) || jobs_held() == 0,
               "a printer was sent home, but %ld jobs were accepted and %ld taken",
               READ(&done[CUSTOMER]), READ(&done[PRINTER]));
}

void cast_enter(int role)
{
    cast_pass_through();
    if (role == CUSTOMER)
        put();
    else if (role == PRINTER)
        take();
    else
        close_spool();
}

void cast_leave(int role)
{
    (void)role;
}

static int calls_before_closing = -1;

static int set_up(void)
{
    if (calls_before_closing < 0) {
        calls_before_closing = pick_from(0, 2, 4, 6, 12, 40);
        first_job = pick_from(1, INT_MAX - JOBS_MAX);
        spool_open();
    }
    return 3;
}

static bool may_come(int role)
{
    return role != MANAGER ||
           (!READ(&begun[MANAGER]) && !cast_count(MANAGER, CAST_PRESENT) &&
            READ(&begun[CUSTOMER]) + READ(&begun[PRINTER]) >= calls_before_closing);
}

static const char *why_not_wait(int role)
{
    if (READ(&begun[MANAGER]))
        return "the spool has closed";
    if (role == CUSTOMER)
        return jobs_held() < SPOOL_SLOTS ? "there is room" : NULL;
    return jobs_held() > 0 ? "a job is there" : NULL;
}

static void closing(void)
{
    cast_play(&(struct cast_problem){set_up, why_not_wait, may_come, expect_no_job_left});
}

/* Each thread makes `rounds` calls. This one closes the spool, or else lets them all finish. */
static void trade(int held, int customers, int printers, int rounds, bool closes)
{
    spool_open();
    for (int i = 0; i < held; i++)
        put();
    cast_crowd(CUSTOMER, customers, rounds);
    cast_crowd(PRINTER, printers, rounds);
    for (held += (customers - printers) * rounds; !closes && held < 0; held++)
        put();
    for (; !closes && held > SPOOL_SLOTS; held--)
        take();
    if (!closes)
        cast_join();
    close_spool();
    while (take())
        continue;
    cast_join();
    expect_no_job_left();
}

/* Two printers want a job each, and there are two jobs. */
static void jobs(void)
{
    trade(0, 0, 2, 1, false);
}

/* Any two calls at once, whatever the spool holds. */
static void pairs(void)
{
    int held = (int)baton_choose(SPOOL_SLOTS + 1), customers = (int)baton_choose(3);
    trade(held, customers, 2 - customers, 1, baton_choose(2));
}

static void mob(void)
{
    int customers = 1 + (int)baton_choose(4), printers = 1 + (int)baton_choose(4);
    trade((int)baton_choose(SPOOL_SLOTS + 1), customers, printers, 2, baton_choose(2));
}

static void crowd(void)
{
    trade(0, 2, 3, 700, false);
}

const struct lab_case lab_cases[] = {{"jobs", jobs},   {"pairs", pairs}, {"closing", closing},
                                     {"crowd", crowd}, {"mob", mob},     {0}};
