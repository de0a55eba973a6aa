/* Creating, copying and loading address spaces.
 *
 * A CPU caches page-table entries in its TLB, and does not notice when they change in memory. So
 * whoever takes an entry away must make every CPU that may have cached it forget it. That is called
 * a TLB shootdown. */
#include "vm/space.h"

#include "sched/cpu.h"

struct space *space_create(void)
{
    struct space *space = heap_alloc(sizeof(*space));
    /* A new root starts as a copy of the kernel's, whose lower half is empty. */
    if (space)
        space->page_table = page_alloc_copy(kernel_page_table);
    if (!space || !space->page_table) {
        heap_free(space);
        return NULL;
    }
    spin_init(&space->lock, "address space");
    space->search_from = MMAP_TOP;
    atomic_init(&space->users, 1);
    atomic_init(&space->references, 1);
    return space;
}

struct space *space_get(struct space *space)
{
    space->references++;
    return space;
}

/* The root of the page table outlives the last process for as long as some CPU has it loaded. */
void space_put(struct space *space)
{
    if (space && --space->references == 0) {
        page_put(space->page_table);
        heap_free(space);
    }
}

struct space *space_share(struct space *space)
{
    space->users++;
    return space;
}

void space_leave(struct space *space)
{
    if (space && --space->users == 0) {
        space_unmap(space, 0, USER_TOP);
        space_put(space);
    }
}

/* What space_copy() tells share_page(), and learns from it. */
struct copying {
    struct space *copy;
    pte *last_entry; /* the next page's entry is usually the one after it */
    uintptr_t last_address;
    bool shared;
    bool rights_taken;
    bool failed;
};

/* Copy on write: both spaces get the same page, and neither may write it. The first to try gets a
 * page fault, and fault.c then gives it a copy. */
static void share_page(pte *entry, uintptr_t address, void *context)
{
    struct copying *copying = context;
    pte *twin = copying->last_entry + 1;
    if (address != copying->last_address + PAGE_SIZE || (uintptr_t)twin % PAGE_SIZE == 0)
        twin = page_table_entry(copying->copy->page_table, address, true);
    if (!twin) {
        copying->failed = true;
        return;
    }
    if (!copying->shared && (pte_rights(*entry) & MAY_WRITE)) {
        *entry = pte_for_page(pte_physical(*entry), pte_rights(*entry) & ~MAY_WRITE);
        copying->rights_taken = true;
    }
    page_get(pte_page(*entry));
    *twin = *entry;
    copying->last_entry = twin;
    copying->last_address = address;
}

/* For fork(). Copies the regions and the page table, but none of the pages. */
struct space *space_copy(struct space *original)
{
    struct copying copying = {.copy = space_create()};
    if (!copying.copy)
        return NULL;

    irq_state irq = spin_lock(&original->lock);
    spin_acquire(&copying.copy->lock); /* others can find the copy through the objects it maps */
    copying.copy->search_from = original->search_from;
    copying.copy->heap_start = original->heap_start;
    copying.copy->heap_end = original->heap_end;
    for (struct region *region = region_from(original, 0); region && !copying.failed;
         region = region_from(original, region->end)) {
        copying.shared = region->mapping.shared;
        if (!(region->mapping.on_fork & NO_REGION))
            copying.failed =
                !region_add(copying.copy, region->node.key, region->end, &region->mapping);
        if (!region->mapping.on_fork && !copying.failed)
            page_table_visit(original->page_table, region->node.key, region->end, share_page,
                             &copying);
    }
    /* Other threads of the parent may be running. They must stop writing to the pages that are now
     * shared. */
    if (copying.rights_taken)
        space_flush(original, 0, USER_TOP);
    spin_release(&copying.copy->lock);
    spin_unlock(&original->lock, irq);

    if (!copying.failed)
        return copying.copy;
    space_leave(copying.copy);
    return NULL;
}

/* The kernel's next instruction is fetched through the new root. If that was written since this
 * CPU's last flush, the CPU may not see its entries yet. */
static void load(struct cpu *cpu, struct space *space)
{
    if (TLB_KEEPS_INVALID_ENTRIES && !(space->seen_by & cpu_bit(cpu))) {
        space->seen_by |= cpu_bit(cpu);
        tlb_flush_all();
    }
    mmu_load(physical_address(space->page_table));
}

/* The kernel is in every page table, so kernel threads just use the one that is loaded. A space
 * that is loaded but not active gets no shootdowns on this CPU. The count of flushes shows later
 * whether the CPU has missed one. */
void space_activate(struct space *space)
{
    struct cpu *cpu = cpu_current();
    if (cpu->active_space)
        cpu->active_space->running &= ~cpu_bit(cpu);
    cpu->active_space = space;
    if (!space)
        return;

    /* These two steps pair with the first two of space_flush(), which takes them in the other
     * order: either we see its count, or it sees our bit. */
    space->running |= cpu_bit(cpu);
    uint64_t flushes = space->flushes;
    if (cpu->loaded_space != space || cpu->space_flushes != flushes)
        load(cpu, space);
    cpu->space_flushes = flushes;
    if (cpu->loaded_space != space) {
        space_put(cpu->loaded_space);
        cpu->loaded_space = space_get(space);
    }
}

void space_deactivate(void)
{
    struct cpu *cpu = cpu_current();
    space_activate(NULL);
    if (cpu->loaded_space && cpu->loaded_space->users == 0) {
        mmu_load(physical_address(kernel_page_table));
        space_put(cpu->loaded_space);
        cpu->loaded_space = NULL;
    }
}

/* The TLB shootdown. When it returns, no CPU can use the old entries any more. */
void space_flush(struct space *space, uintptr_t start, uintptr_t end)
{
    struct cpu *cpu = cpu_current();
    uint64_t flushes = ++space->flushes;
    unsigned running = space->running;
    if (running & cpu_bit(cpu)) {
        if (end - start == PAGE_SIZE)
            tlb_flush_page(start);
        else
            tlb_flush_all();
        cpu->space_flushes = flushes;
    }
    if (running & ~cpu_bit(cpu))
        tlb_flush_remote(running & ~cpu_bit(cpu));
}

/* A CPU that is not running the space sees the count later. Loading the page table again then
 * flushes its instruction cache too. */
void space_flush_code(struct space *space)
{
    space->flushes++;
    icache_flush(space->running);
}
