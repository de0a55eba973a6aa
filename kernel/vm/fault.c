/* Page faults. mmap() and fork() do as little as they can, and leave the rest to this file:
 *
 *   - Demand paging: an address gets its page when the program first touches it.
 *   - Copy on write: a page that several spaces use is copied when one of them first writes it. */
#include "vm/space.h"

/* Finds the page that an address starts with: the object's page, or a new one full of zeroes. */
static int first_touch(const struct region *region, uintptr_t address, void **page)
{
    if (region->mapping.object)
        return object_page(region->mapping.object, region_offset(region, address) / PAGE_SIZE,
                           page);
    *page = page_alloc();
    return *page ? 0 : -ENOMEM;
}

/* Whether this is a page of a program, and not a copy of one. Such a page is written only at boot.
 * Each CPU has flushed its instruction cache since then, when it loaded the page table. */
static bool is_programs_own(const struct region *region, uintptr_t address, const void *page)
{
    struct memory_object *object = region->mapping.object;
    return object && object->image &&
           table_get(&object->pages, region_offset(region, address) / PAGE_SIZE) == page;
}

/* The page table does not allow this access. If the region does, this makes the entry allow it
 * too. */
static int fill_entry(struct space *space, uintptr_t address, unsigned access, pte **filled)
{
    struct region *region = region_at(space, address);
    if (!region)
        return -EFAULT;
    unsigned rights = region->mapping.rights;
    if (!(rights & access))
        return -EACCES;
    pte *entry = page_table_entry(space->page_table, address, true);
    if (!entry)
        return -ENOMEM;

    void *page = pte_page(*entry);
    int error = *entry ? 0 : first_touch(region, address, &page);
    if (error)
        return error;

    /* The mapping is private, but somebody else uses the page too. A writer gets a copy. A reader
     * gets the page itself, without the right to write. */
    if (!region->mapping.shared && page_is_shared(page)) {
        if (access == MAY_WRITE) {
            void *copy = page_alloc_copy(page);
            if (!copy) {
                if (!*entry)
                    page_put(page);
                return -ENOMEM;
            }
            /* No thread may write the copy while another can still read the original. */
            if (*entry) {
                *entry = 0;
                space_flush(space, address, address + PAGE_SIZE);
            }
            page_put(page);
            page = copy;
        } else {
            rights &= ~MAY_WRITE;
        }
    }
    /* This comes before the entry, because other threads may then run the code without a fault. */
    if ((rights & MAY_EXECUTE) && !is_programs_own(region, address, page))
        space_flush_code(space);
    /* Another CPU's hardware may follow the entry at once; it must find the page filled. */
    atomic_thread_fence(memory_order_release);
    *entry = pte_for_page(physical_address(page), MAY_USER | rights);
    *filled = entry;
    return 0;
}

bool space_allows(struct space *space, uintptr_t address, unsigned access)
{
    pte *entry = address < USER_TOP ? page_table_entry(space->page_table, address, false) : NULL;
    return entry && (pte_rights(*entry) & access);
}

/* The common case is quick: the page table already allows the access. */
int space_resolve(struct space *space, uintptr_t address, unsigned access, void **byte)
{
    if (address >= USER_TOP)
        return -EFAULT;
    pte *entry = page_table_entry(space->page_table, address, false);
    if (!entry || !(pte_rights(*entry) & access)) {
        int error = fill_entry(space, page_round_down(address), access, &entry);
        if (error)
            return error;
    }
    *byte = (char *)pte_page(*entry) + address % PAGE_SIZE;
    return 0;
}
