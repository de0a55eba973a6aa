/* The parts of std::list that are not templates. They are here so that the search sees each link
 * change. A list is a ring, in which one node is the list itself. */
struct node {
    struct node *next, *previous;
};

#define MEMBER(name) checked__ZNSt8__detail15_List_node_base##name

static void join(struct node *first, struct node *second)
{
    first->next = second;
    second->previous = first;
}

void MEMBER(7_M_hookEPS0_)(struct node *added, struct node *place)
{
    join(place->previous, added);
    join(added, place);
}

void MEMBER(9_M_unhookEv)(struct node *removed)
{
    join(removed->previous, removed->next);
}

/* Moves the nodes from `first` up to `end` to just before `place`. */
void MEMBER(11_M_transferEPS0_S1_)(struct node *place, struct node *first, struct node *end)
{
    if (place == end)
        return;
    struct node *last = end->previous;
    join(first->previous, end);
    join(place->previous, first);
    join(last, place);
}

void MEMBER(10_M_reverseEv)(struct node *list)
{
    struct node *node = list;
    do {
        *node = (struct node){node->previous, node->next};
        node = node->previous;
    } while (node != list);
}

static void move_all(struct node *to, struct node *from)
{
    if (from->next != from)
        MEMBER(11_M_transferEPS0_S1_)(to, from->next, from);
}

void MEMBER(4swapERS0_S1_)(struct node *one, struct node *other)
{
    struct node spare = {&spare, &spare};
    move_all(&spare, one);
    move_all(one, other);
    move_all(other, &spare);
}
