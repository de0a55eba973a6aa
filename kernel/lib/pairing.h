/* A priority queue, least key first, of members that carry their own node. */
#pragma once

#include "lib/common.h"

struct pairing_node {
    uint64_t key; /* must not change while the node is in a heap */
    struct pairing_node *child;
    struct pairing_node *sibling;
    struct pairing_node **place; /* the pointer that points here */
};

struct pairing_heap {
    struct pairing_node *first; /* or NULL */
};

/* Inserting takes constant time, and so does removing a node that was never near the front: the
 * usual life of a time-out. Removing any other takes logarithmic time, on average. */
void pairing_insert(struct pairing_heap *heap, struct pairing_node *node);
void pairing_remove(struct pairing_heap *heap, struct pairing_node *node);
