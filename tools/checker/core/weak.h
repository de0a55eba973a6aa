/* The C11 memory model, as Lahav, Vafeiadis, Kang, Hur and Dreyer repaired it (RC11).
 *
 * Each atomic variable keeps all its stores, in its modification order. A load may read any of them
 * that is not older than one that its thread already knows of. A store may go anywhere after that
 * one. Memory itself holds the last store of the order, which is what a plain access must see. */
#pragma once

#include "core/operation.h"

struct actor;

typedef unsigned __int128 wide;

struct atomic {
    struct access access;
    bool loads, stores; /* a compare-exchange has both, and loses the second if it fails */
    bool compares, may_fail;
    bool is_instruction; /* in assembly */
    bool ignores_result; /* the program does not look at the value that it loads */
    int order, failure_order;
    wide expected;
    wide found;
    unsigned variable;  /* the schedule's atomic variables are numbered from 0 */
    uint64_t overtaken; /* for a store; see observers/load_buffering.c */
};

/* Set for good once the program uses an order weaker than seq_cst. Until then the model allows only
 * what interleaving does, and the search need not pay for it. */
extern bool weak_orders_are_used;

static inline bool weak_model_is_on(void)
{
    return options.c11 && weak_orders_are_used;
}

/* Whether the next atomic operation follows this model. */
bool weak_applies(void);

/* Lets the strategy choose the store that the operation reads, or follows. This sets `found`. */
void weak_begin(struct atomic *atomic);

/* Whether the strategy is being asked for that choice. Choice 0 is what interleaving gives. */
bool weak_is_choosing(void);
uint64_t weak_value_of_choice(unsigned choice); /* that the operation would find */

/* How many of the choices on offer the exhaustive search must try. The others put the operation
 * before an earlier step that it could overtake, and so another schedule covers them. */
unsigned weak_options_needed(unsigned length, bool (*could_overtake)(uint32_t step));

/* Adds that operation to the graph, and gives its thread the ordering that comes with it. */
void weak_order(struct atomic *atomic);

/* Gives that operation's store its value. Returns whether it is the last of the order. */
bool weak_finish(wide value);

void weak_fence(void); /* a seq_cst one */

/* The kernel reads the variable for the current thread, after a fence. It gets the newest store. */
void weak_kernel_load(const struct access *access);

/* Whether the thread's next operation could read a wanted value, if it were step number `step` of
 * the schedule. It may say yes for a store that the seq_cst order rules out. */
typedef bool weak_value_test(uint64_t argument, uint64_t value);
bool weak_can_find(const struct actor *thread, uint32_t step, weak_value_test *is_wanted,
                   uint64_t argument);

/* Whether its next operation, a compare-exchange, could succeed on an older store. */
bool weak_may_update(const struct actor *thread);
