/* Adding, removing and changing the regions of an address space. */
#include "vm/space.h"

INLINE struct region *region_of(struct tree_node *node)
{
    return node ? container_of(node, struct region, node) : NULL;
}

/* The regions are in a tree, ordered by their start. */
struct region *region_at(struct space *space, uintptr_t address)
{
    struct region *region = region_of(tree_at_or_below(&space->regions, address));
    return region && address < region->end ? region : NULL;
}

struct region *region_from(struct space *space, uintptr_t address)
{
    struct region *region = region_at(space, address);
    return region ? region : region_of(tree_at_or_above(&space->regions, address));
}

static struct region *region_alloc(const struct space *space)
{
    return space->region_count < MAX_REGIONS ? heap_alloc(sizeof(struct region)) : NULL;
}

static void insert(struct space *space, struct region *region, uintptr_t start, uintptr_t end,
                   const struct mapping *mapping)
{
    *region = (struct region){.node.key = start, .end = end, .mapping = *mapping};
    object_get(mapping->object);
    IF_POSIX(posix_on_map(space, region));
    tree_insert(&space->regions, &region->node);
    space->region_count++;
}

static void destroy(struct space *space, struct region *region)
{
    tree_remove(&space->regions, &region->node);
    space->region_count--;
    IF_POSIX(posix_on_unmap(region));
    object_put(region->mapping.object);
    heap_free(region);
}

struct region *region_add(struct space *space, uintptr_t start, uintptr_t end,
                          const struct mapping *mapping)
{
    struct region *region = region_alloc(space);
    if (region)
        insert(space, region, start, end, mapping);
    return region;
}

bool region_split_at(struct space *space, uintptr_t address)
{
    struct region *lower = region_at(space, address);
    if (!lower || lower->node.key == address)
        return true;
    struct mapping upper = lower->mapping;
    upper.offset = region_offset(lower, address);
    if (!region_add(space, address, lower->end, &upper))
        return false;
    lower->end = address;
    return true;
}

static bool is_free(struct space *space, uintptr_t start, uintptr_t end)
{
    struct region *next = region_from(space, start);
    return !next || next->node.key >= end;
}

bool space_covers(struct space *space, uintptr_t start, uintptr_t end)
{
    for (struct region *region; start < end; start = region->end) {
        region = region_at(space, start);
        if (!region)
            return false;
    }
    return true;
}

/* The highest gap of this size below `top`, or 0. */
static uintptr_t find_gap(struct space *space, uintptr_t top, size_t size)
{
    while (top >= USER_BOTTOM + size) {
        struct region *below = region_of(tree_at_or_below(&space->regions, top - 1));
        if (!below || below->end <= top - size)
            return top - size;
        top = below->node.key;
    }
    return 0;
}

/* Leaves the range's pages with no more than these rights. Returns whether it has any pages. */
static bool restrict_pages(struct space *space, uintptr_t start, uintptr_t end, unsigned rights)
{
    size_t count = page_table_restrict(space->page_table, start, end, rights);
    if (count > 0)
        space_flush(space, start, end);
    return count > 0;
}

/* A page may be freed only when no CPU can reach it any more. So first forbid access, then flush
 * the TLBs, and then free. A space with no users needs only the last step. */
void space_release_pages(struct space *space, uintptr_t start, uintptr_t end)
{
    if (space->users == 0 || restrict_pages(space, start, end, 0))
        page_table_release(space->page_table, start, end);
}

/* Unmaps a range. A region that sticks out of the range is split first. */
static int remove_range(struct space *space, uintptr_t start, uintptr_t end)
{
    if (!region_split_at(space, start) || !region_split_at(space, end))
        return -ENOMEM;
    space_release_pages(space, start, end);
    for (struct region *region; (region = region_from(space, start)) && region->node.key < end;)
        destroy(space, region);

    /* The range has joined the gaps beside it. Page tables that cover only this gap are empty. */
    struct region *below = region_of(tree_at_or_below(&space->regions, start));
    struct region *above = region_from(space, start);
    start = below ? below->end : 0;
    end = above ? above->node.key : USER_HALF_END;
    space_release_pages(space, start, end);
    if (start <= space->search_from && space->search_from <= end)
        space->search_from = MIN(end, MMAP_TOP);
    return 0;
}

void region_remove(struct space *space, struct region *region)
{
    remove_range(space, region->node.key, region->end); /* it splits nothing, so it cannot fail */
}

/* Returns where a new region goes, or an error. With PLACE_OVER, it makes room there. */
static long choose_address(struct space *space, uintptr_t address, size_t size,
                           enum placement placement)
{
    bool fits = address >= USER_BOTTOM && address <= USER_TOP - size;
    if (fits && is_free(space, address, address + size))
        return (long)address;
    if (placement != PLACE_ANYWHERE) {
        if (!fits)
            return address < USER_BOTTOM ? -EPERM : -ENOMEM;
        if (placement == PLACE_IF_FREE)
            return -EEXIST;
        int error = remove_range(space, address, address + size);
        return error ? error : (long)address;
    }
    /* Next fit: the search goes on where the last one ended, so it seldom passes a region. */
    address = find_gap(space, space->search_from, size);
    if (!address)
        address = find_gap(space, MMAP_TOP, size);
    if (!address)
        return -ENOMEM;
    space->search_from = address;
    return (long)address;
}

/* Only the region is made. Its pages come later, in fault.c. */
long space_map(struct space *space, uintptr_t address, size_t size, enum placement placement,
               const struct mapping *mapping)
{
    if (size == 0 || size > USER_TOP)
        return -ENOMEM;
    irq_state irq = spin_lock(&space->lock);
    struct region *region = region_alloc(space); /* first, so that a failure has removed nothing */
    long start = region ? choose_address(space, address, size, placement) : -ENOMEM;
    if (start >= 0)
        insert(space, region, start, start + size, mapping);
    else
        heap_free(region);
    spin_unlock(&space->lock, irq);
    return start;
}

int space_unmap(struct space *space, uintptr_t address, size_t size)
{
    irq_state irq = spin_lock(&space->lock);
    int result = remove_range(space, address, address + size);
    spin_unlock(&space->lock, irq);
    return result;
}

/* Joins a region to the one just below it, if the two are alike. malloc() grows its heaps a little
 * at a time, and they would otherwise end as thousands of regions. */
static void merge_with_lower(struct space *space, struct region *region)
{
    struct region *lower = region_at(space, region->node.key - 1);
    if (!lower || lower->mapping.object || region->mapping.object ||
        lower->mapping.rights != region->mapping.rights ||
        lower->mapping.on_fork != region->mapping.on_fork)
        return;
    lower->end = region->end;
    destroy(space, region);
}

/* The range gets regions of its own first, because a region has only one set of rights. */
int space_protect(struct space *space, uintptr_t address, size_t size, unsigned rights)
{
    uintptr_t end = address + size;
    irq_state irq = spin_lock(&space->lock);
    bool possible = space_covers(space, address, end) && region_split_at(space, address) &&
                    region_split_at(space, end);
    int result = possible ? 0 : -ENOMEM;
    for (uintptr_t next = address; result == 0 && next < end;) {
        struct region *region = region_at(space, next);
        next = region->end;
        if (region->mapping.never_writable && (rights & MAY_WRITE)) {
            result = -EACCES;
        } else {
            /* Rights that were added reach the page table at the next fault. */
            if (region->mapping.rights & ~rights)
                restrict_pages(space, region->node.key, region->end, MAY_USER | rights);
            region->mapping.rights = rights;
            merge_with_lower(space, region);
        }
    }
    spin_unlock(&space->lock, irq);
    return result;
}

static bool resize_heap(struct space *space, uintptr_t from, uintptr_t to)
{
    if (to <= from)
        return remove_range(space, to, from) == 0;
    if (!is_free(space, from, to))
        return false;
    struct mapping zeroes = {.rights = MAY_READ | MAY_WRITE};
    struct region *added = region_add(space, from, to, &zeroes);
    if (added)
        merge_with_lower(space, added);
    return added != NULL;
}

/* For brk(). The heap is an ordinary region, which grows or shrinks by whole pages. If the new end
 * is impossible, the old one stays. */
uintptr_t space_set_heap_end(struct space *space, uintptr_t end)
{
    irq_state irq = spin_lock(&space->lock);
    bool fits = end >= space->heap_start && end <= MMAP_TOP &&
                end - space->heap_start <= pages_total * PAGE_SIZE;
    if (fits && resize_heap(space, page_round_up(space->heap_end), page_round_up(end)))
        space->heap_end = end;
    end = space->heap_end;
    spin_unlock(&space->lock, irq);
    return end;
}
