/* A pairing heap: a tree in which no child has a lesser key than its parent. */
#include "lib/pairing.h"

INLINE void put(struct pairing_node **place, struct pairing_node *node)
{
    *place = node;
    if (node)
        node->place = place;
}

/* Joins two trees, either of which may be NULL. The greater root becomes the other's child. */
static struct pairing_node *meld(struct pairing_node *a, struct pairing_node *b)
{
    struct pairing_node *parent = !a || (b && b->key < a->key) ? b : a;
    struct pairing_node *child = parent == a ? b : a;
    if (child) {
        put(&child->sibling, parent->child);
        put(&parent->child, child);
    }
    if (parent)
        parent->sibling = NULL;
    return parent;
}

/* Joins a row of siblings: first in pairs, which keeps the tree shallow, and then the pairs. */
static struct pairing_node *meld_row(struct pairing_node *row)
{
    struct pairing_node *pairs = NULL;
    while (row) {
        struct pairing_node *rest = row->sibling ? row->sibling->sibling : NULL;
        struct pairing_node *pair = meld(row, row->sibling);
        pair->sibling = pairs;
        pairs = pair;
        row = rest;
    }
    struct pairing_node *all = NULL;
    while (pairs) {
        struct pairing_node *rest = pairs->sibling;
        all = meld(all, pairs);
        pairs = rest;
    }
    return all;
}

void pairing_insert(struct pairing_heap *heap, struct pairing_node *node)
{
    node->child = NULL;
    put(&heap->first, meld(heap->first, node));
}

void pairing_remove(struct pairing_heap *heap, struct pairing_node *node)
{
    put(node->place, node->sibling);
    put(&heap->first, meld(heap->first, meld_row(node->child)));
}
