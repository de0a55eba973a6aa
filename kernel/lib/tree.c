/* A treap: a search tree by key and a heap by a random weight, which keeps it balanced. */
#include "lib/tree.h"

#include "lib/random.h"

static uint64_t weight(const struct tree_node *node)
{
    return random_scramble((uintptr_t)node);
}

static bool precedes(const struct tree_node *a, const struct tree_node *b)
{
    return a->key != b->key ? a->key < b->key : (uintptr_t)a < (uintptr_t)b;
}

void tree_insert(struct tree *tree, struct tree_node *node)
{
    struct tree_node **place = &tree->root;
    while (*place && weight(*place) > weight(node))
        place = precedes(node, *place) ? &(*place)->left : &(*place)->right;

    /* The node takes this place, and what hung here is split between its two sides. */
    struct tree_node *rest = *place;
    struct tree_node **left = &node->left;
    struct tree_node **right = &node->right;
    while (rest) {
        if (precedes(rest, node)) {
            *left = rest;
            left = &rest->right;
            rest = rest->right;
        } else {
            *right = rest;
            right = &rest->left;
            rest = rest->left;
        }
    }
    *left = NULL;
    *right = NULL;
    *place = node;
}

void tree_remove(struct tree *tree, struct tree_node *node)
{
    struct tree_node **place = &tree->root;
    while (*place != node)
        place = precedes(node, *place) ? &(*place)->left : &(*place)->right;

    /* Its two sides are merged into its place, the heavier root first. */
    struct tree_node *left = node->left;
    struct tree_node *right = node->right;
    while (left && right) {
        if (weight(left) > weight(right)) {
            *place = left;
            place = &left->right;
            left = left->right;
        } else {
            *place = right;
            place = &right->left;
            right = right->left;
        }
    }
    *place = left ? left : right;
}

struct tree_node *tree_at_or_above(const struct tree *tree, uint64_t key)
{
    struct tree_node *best = NULL;
    for (struct tree_node *node = tree->root; node;) {
        if (node->key >= key)
            best = node;
        node = node->key >= key ? node->left : node->right;
    }
    return best;
}

struct tree_node *tree_at_or_below(const struct tree *tree, uint64_t key)
{
    struct tree_node *best = NULL;
    for (struct tree_node *node = tree->root; node;) {
        if (node->key <= key)
            best = node;
        node = node->key <= key ? node->right : node->left;
    }
    return best;
}

struct tree_node *tree_find(const struct tree *tree, uint64_t key)
{
    struct tree_node *node = tree_at_or_above(tree, key);
    return node && node->key == key ? node : NULL;
}
