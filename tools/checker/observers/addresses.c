/* Uses of memory that is not the program's: a null pointer, a place outside a variable or a block,
 * or a block that has been freed. */
#include "core/bounds.h"
#include "core/failure.h"
#include "core/heap.h"
#include "core/snapshot.h"

static void check_block(const struct access *access)
{
    const struct block *block = heap_block(access->address);
    if (!block || access->address + access->size > block->start + block->size) {
        bool is_mapped = access->address >= SHARED_BASE || (block && block->is_mapping);
        fail_access(access->address, is_mapped ? "goes outside its mapped memory"
                                               : "goes outside a block from malloc()");
    }
    if (block_is_freed(block))
        fail_access(access->address, "uses memory after it was freed");
    if (!moment_is_past(&block->filled))
        fail_race(access->address, access->writes, ACTION_NONE, block->filled, true);
}

static void check(const struct access *access)
{
    if (access->address < PAGE_SIZE)
        fail_fault(access->address, "follows a null pointer");
    if (is_in_heap(access->address))
        check_block(access);
    uintptr_t variable = bounds_overrun(access);
    if (variable)
        fail_outside(variable, variable > access->address);
    if (snapshot_is_runtime(access))
        fail_access(access->address, "uses memory outside any variable");
}
OBSERVE(address, check);
