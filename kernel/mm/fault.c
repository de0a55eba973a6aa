/* Memory is given on first touch, and a shared page is copied on the first write. */
#include "file/inode.h"
#include "mm/space.h"

static int first_touch(const struct region *region, uintptr_t address, void **page)
{
    if (region->mapping.inode) {
        uint64_t offset = region->mapping.offset + (address - region->node.key);
        return inode_page(region->mapping.inode, offset / PAGE_SIZE, page);
    }
    *page = page_alloc();
    return *page ? 0 : -ENOMEM;
}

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

    if (!region->mapping.shared && page_is_shared(page)) {
        if (access == MAY_WRITE) {
            void *copy = page_alloc_copy(page);
            if (!copy) {
                *entry = pte_for_page(physical_address(page), MAY_USER | (rights & ~MAY_WRITE));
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
    /* Another CPU's hardware may follow the entry at once; it must find the page filled. */
    atomic_thread_fence(memory_order_release);
    *entry = pte_for_page(physical_address(page), MAY_USER | rights);
    *filled = entry;
    return 0;
}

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
