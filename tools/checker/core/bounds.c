/* Searches the list of global variables that tools/batontool/instrument/bounds.py makes. */
#include "core/bounds.h"

#include "core/event.h"
#include "core/heap.h"
#include "core/locals.h"
#include <stdlib.h>
#include <string.h>

struct global {
    uintptr_t start, size, gap; /* the gap follows it */
};
extern const struct global __start_program_globals[] __attribute__((weak));
extern const struct global __stop_program_globals[] __attribute__((weak));

static struct global *globals;
static size_t count;

/* Several files may define one variable. The largest size comes last, and so it counts. */
static int compare(const void *first, const void *second)
{
    const struct global *a = first, *b = second;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    return (a->size > b->size) - (a->size < b->size);
}

static void setup(void)
{
    count = __stop_program_globals - __start_program_globals;
    globals = table_reserve((count + 1) * sizeof(*globals));
    memcpy(globals, __start_program_globals, count * sizeof(*globals));
    qsort(globals, count, sizeof(*globals), compare);
}
OBSERVE(setup, setup);

/* The last variable that starts at or before this address, or NULL. */
static const struct global *global_below(uintptr_t address)
{
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (globals[middle].start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? &globals[low - 1] : NULL;
}

bool bounds_are_marked(uintptr_t address)
{
    if (!is_in_heap(address))
        return is_on_own_stack(address) || actor_owning(address);
    const struct block *block = heap_has_stacks() ? heap_block(address) : NULL;
    return block && block->stack.size;
}

size_t bounds_clip(uintptr_t address, size_t size)
{
    size_t left = 0;
    const struct global *below = global_below(address);
    if (bounds_are_marked(address))
        left = locals_room(address, size);
    else if (is_in_heap(address) && heap_block(address))
        left = heap_block(address)->start + heap_block(address)->size - address;
    else if (below)
        left = below->start + below->size - address;
    return left > 0 && left < size ? left : size;
}

uintptr_t bounds_start_of(uintptr_t address)
{
    if (is_in_heap(address))
        return heap_block(address) ? heap_block(address)->start : 0;
    return global_below(address) ? global_below(address)->start : 0;
}

uintptr_t bounds_overrun(const struct access *access)
{
    uintptr_t address = access->address;
    if (address >= HEAP_BASE) {
        size_t size = MIN(access->size, STACK_SLOT - address % STACK_SLOT);
        size_t room = bounds_are_marked(address) ? locals_room(address, size) : size;
        return room == size ? 0 : room > 0 ? address : locals_nearest(address);
    }
    const struct global *below = global_below(address);
    if (!below)
        return 0;
    const struct global *above = below + 1;
    uintptr_t end = below->start + below->size;
    if (address + access->size <= end || address >= end + below->gap)
        return 0;
    return address >= end && above->start - address < address - end ? above->start : below->start;
}
