/* What you write in this lab. There are no init functions: static variables start at 0. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* ring.c. A queue from one producer thread to one consumer thread. Neither call waits. The consumer
 * sees all that the producer did before it put the item. */
#define RING_SLOTS 2
bool ring_put(void *item); /* false if RING_SLOTS items are in it. An item is never NULL */
void *ring_get(void);      /* the oldest item, or NULL if there is none */

/* seqlock.c. A record that one thread writes, and any number read. It starts as zeros. The writer
 * never waits. A reader stores nothing that is shared, and may have to try again. */
#define RECORD_WORDS 3
void record_write(const uint64_t words[RECORD_WORDS]);
/* Gives the words of one write: none older than a write that has returned, or than its last read.
 */
void record_read(uint64_t words[RECORD_WORDS]);

/* rcu.c. A pointer to the current version of some data. It starts as NULL. Each reader is a thread
 * with a number below READERS, and never waits. One thread replaces versions. */
#define READERS 3
void *rcu_read_begin(int reader); /* the version, which the reader may use until its end */
void rcu_read_end(int reader);
/* Readers see all that the caller did to the new version. Returns the old version, once no reader
 * can be using it. It returns even if readers keep ending and beginning again. */
void *rcu_replace(void *version);

/* Given. Call it in a loop that waits for another thread. */
void relax(void);

/* For the tests. */
enum operation {
    LOAD,
    STORE,
    FENCE
};
void order_used(int order, enum operation kind, int line);
