/* Address spaces. An address space has regions and a page table. The regions say what a program may
 * touch. The page table holds only the pages that it has touched so far.
 *
 *     USER_TOP     the main thread's stack, growing down
 *     MMAP_TOP     regions from mmap(), such as other threads' stacks, going down
 *                  ...
 *     heap_start   the heap, growing up
 *     USER_BOTTOM  the program's code and data, a little above this
 *
 * There is no disk, so nothing here sleeps. All of it may be called with spinlocks held. */
#pragma once

#include "lib/tree.h"
#include "mm/page_table.h"
#include "vm/object.h"

#define USER_BOTTOM     0x10000UL /* below this is never mapped, so NULL faults */
#define USER_STACK_SIZE (8UL << 20)
#define MMAP_TOP        (USER_TOP - 16 * USER_STACK_SIZE)
#define MAX_REGIONS     65536

#define NO_REGION 1
#define NO_PAGES  2

/* What a range of addresses shows. */
struct mapping {
    unsigned rights;              /* MAY_READ and so on */
    struct memory_object *object; /* or NULL, for zeroes */
    uint64_t offset;              /* where in the object the range starts */
    bool shared; /* writes reach the object; otherwise a page is copied when it is written */
    bool never_writable; /* mprotect() may not allow writing */
    uint8_t on_fork;     /* what a child of fork() does not get: NO_REGION, NO_PAGES, or 0 */
};

/* A range of addresses with one mapping. Regions do not overlap. */
struct region {
    struct tree_node node; /* its key is the start */
    uintptr_t end;
    struct mapping mapping;
    IF_POSIX(struct posix_region posix);
};

struct space {
    struct spinlock lock; /* guards the page table and the regions */
    pte *page_table;
    struct tree regions;
    int region_count;
    uintptr_t search_from; /* mmap() looks for room below this first */
    uintptr_t heap_start;
    uintptr_t heap_end;

    _Atomic int users;        /* processes; when the last leaves, the pages are freed */
    _Atomic int references;   /* one for all users, and one for each space_get() */
    _Atomic unsigned running; /* the CPUs on which it is active, which need to be told of changes */
    _Atomic unsigned seen_by; /* the CPUs that have ever loaded it */
    _Atomic uint64_t flushes; /* how often CPUs have had to forget entries or code */
};

INLINE bool is_user_range(uintptr_t address, size_t size)
{
    return address <= USER_TOP && size <= USER_TOP - address;
}

/* Where in its object a region shows this address. */
INLINE uint64_t region_offset(const struct region *region, uintptr_t address)
{
    return region->mapping.offset + (address - region->node.key);
}

/* space.c */
struct space *space_create(void);                 /* or NULL */
struct space *space_copy(struct space *original); /* copy-on-write; or NULL */
struct space *space_share(struct space *space);   /* adds a user */
void space_leave(struct space *space);            /* removes one */

/* Add and drop a reference. It keeps the structure, but not the regions or the pages. */
struct space *space_get(struct space *space);
void space_put(struct space *space);

/* Makes this CPU ready to run user code in this space. NULL means that it will run none for a
 * while. Interrupts must be off. */
void space_activate(struct space *space);

/* Does space_activate(NULL) for an idle CPU, and lets go of the page table if its process is gone.
 */
void space_deactivate(void);

/* Makes every CPU forget what it had cached from this range. Needs the space's lock. */
void space_flush(struct space *space, uintptr_t start, uintptr_t end);

/* Makes every CPU fetch the space's code afresh. Needs the space's lock. */
void space_flush_code(struct space *space);

/* region.c. Addresses and sizes are whole pages. */
enum placement {
    PLACE_ANYWHERE, /* the address is a hint */
    PLACE_IF_FREE,  /* or -EEXIST */
    PLACE_OVER      /* replacing what is there */
};
long space_map(struct space *space, uintptr_t address, size_t size, enum placement placement,
               const struct mapping *mapping); /* returns the address */
int space_unmap(struct space *space, uintptr_t address, size_t size);
int space_protect(struct space *space, uintptr_t address, size_t size, unsigned rights);
uintptr_t space_set_heap_end(struct space *space, uintptr_t end); /* any address; returns the end */

/* These need the lock. */
struct region *region_at(struct space *space, uintptr_t address);
struct region *region_from(struct space *space, uintptr_t address); /* there, or next above */
struct region *region_add(struct space *space, uintptr_t start, uintptr_t end,
                          const struct mapping *mapping);
void region_remove(struct space *space, struct region *region); /* with its pages */
bool region_split_at(struct space *space, uintptr_t address);   /* false if memory is short */
bool space_covers(struct space *space, uintptr_t start, uintptr_t end); /* no gap in the range */
void space_release_pages(struct space *space, uintptr_t start, uintptr_t end); /* keeps regions */

/* fault.c. Whether the page table allows this access already. Needs the lock. */
bool space_allows(struct space *space, uintptr_t address, unsigned access);

/* Gives the address a page that allows this access. Sets *byte to where the kernel can
 * reach that address. Needs the lock. Fails with -EFAULT (no region), -EACCES (the region forbids
 * the access), -ENXIO (beyond the end of the object) or -ENOMEM. */
int space_resolve(struct space *space, uintptr_t address, unsigned access, void **byte);
