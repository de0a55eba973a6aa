/* What the print shop's four files promise. Each has a function that opens it, which is called
 * once, first. All the others may be called by many threads at once. A thread that waits, sleeps.
 */
#pragma once

#include <stdbool.h>

/* spool.c: jobs, which are numbers above 0, wait here for a printer. First in, first out. */
#define SPOOL_SLOTS 2

void spool_open(void);
bool spool_put(int job); /* waits for room; false if the spool has closed */
int spool_take(void);    /* waits for a job; 0 if the spool has closed and is empty */
void spool_close(void);  /* is called at most once; it waits for no printer */

/* quota.c: how many pages each account may still print. */
#define ACCOUNTS 4

void quota_open(int pages_each);

/* Each is one indivisible step. A move is made if `from` has that many pages, and the two accounts
 * may be the same. A call waits only for calls that need one of its accounts. */
bool quota_move(int from, int to, int pages);
int quota_total(void);

/* The shop's own. A move calls it, with the accounts to itself, just before it changes them. */
void quota_record(int from, int to, int pages);

/* fonts.c: a cache, so that no font is loaded twice. A call waits only for its own font's load. */
#define FONTS 4

void fonts_open(void);
const char *font_get(int font);

/* The shop's own. It is slow, and different fonts can load at the same time. */
const char *font_load(int font);

/* press.c: one job at a time, in the calling thread. Callers have priorities from 1 to 50, and
 * leave with the one that they came with. A less urgent thread that has no business with the
 * press never delays a more urgent one that waits for it. */
void press_open(void);
void press_run(void (*job)(void));
