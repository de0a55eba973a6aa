/* Address spaces. Regions say what a program may touch; the page table holds what it has touched.
 * There is no disk, so nothing here sleeps, and all of it may be called with spinlocks held. */
#pragma once

#include "lib/tree.h"
#include "mm/page_table.h"
#include "sync/spinlock.h"

#define USER_BOTTOM     0x10000UL /* below this is never mapped, so NULL faults */
#define USER_STACK_SIZE (8UL << 20)
#define MMAP_TOP        (USER_TOP - 16 * USER_STACK_SIZE)
#define MAX_REGIONS     65536

/* What a range of addresses shows. */
struct mapping {
    unsigned rights;     /* MAY_READ and so on */
    struct inode *inode; /* or NULL, for zeroes */
    uint64_t offset;     /* in the inode, of the range's start */
    bool shared;         /* writes reach the inode; otherwise a written page is copied */
    bool never_writable;
};

struct region {
    struct tree_node node; /* its key is the start */
    uintptr_t end;
    struct mapping mapping;
};

struct space {
    struct spinlock lock; /* guards the page table and the regions */
    pte *page_table;
    struct tree regions;
    int region_count;
    uintptr_t search_from; /* there is probably no room above this */
    uintptr_t heap_start;
    uintptr_t heap_end;

    _Atomic int users;        /* processes: the last one takes the contents with it */
    _Atomic int references;   /* one for all users, and one for each CPU that has it loaded */
    _Atomic unsigned running; /* the CPUs that are running one of its threads */
    _Atomic uint64_t flushes; /* times that entries were taken away */
};

/* space.c */
struct space *space_create(void);                 /* or NULL */
struct space *space_copy(struct space *original); /* copy-on-write; or NULL */
struct space *space_share(struct space *space);
void space_leave(struct space *space);

/* Loads the space that the current thread needs, if it needs one. Interrupts must be off. */
void space_activate(struct space *space);

/* For an idle CPU, which would otherwise keep an ended process's page tables for ever. */
void space_drop_if_dead(void);

/* Makes every CPU forget what it had cached from this range. Needs the space's lock. */
void space_flush(struct space *space, uintptr_t start, uintptr_t end);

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
int space_discard(struct space *space, uintptr_t address, size_t size); /* frees the pages only */
bool space_is_mapped(struct space *space, uintptr_t address, size_t size);
uintptr_t space_set_heap_end(struct space *space, uintptr_t end); /* any address; returns the end */

/* These need the lock. */
struct region *region_at(struct space *space, uintptr_t address);
struct region *region_from(struct space *space, uintptr_t address); /* there, or next above */
struct region *region_add(struct space *space, uintptr_t start, uintptr_t end,
                          const struct mapping *mapping);

/* fault.c. Gives the address a page that allows this access, and sets *byte to the kernel's view of
 * it. Needs the lock. Fails with -EFAULT (no region), -EACCES (not that access), -ENXIO (beyond the
 * end of the file) or -ENOMEM. */
int space_resolve(struct space *space, uintptr_t address, unsigned access, void **byte);
