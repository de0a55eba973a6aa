/* What the `baton` command asks of this boot. docs/host-link.md describes each order. */
#pragma once

#include "lib/common.h"

extern struct orders {
    uint64_t link;
    uint64_t seeded;
    uint64_t seed;
    uint64_t date;
    uint64_t terminals;
    uint64_t keyboard;
    uint64_t shell;
    uint64_t trace;
} orders;

/* Without the command, the orders are those for a person at the serial port. */
void orders_read(void);

/* A new inode that holds this order's bytes, or NULL if there is no such order. */
struct inode *orders_load(const char *name);
