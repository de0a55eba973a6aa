/* Walking and building page tables. The caller holds whatever lock guards the table. */
#include "mm/page_table.h"

#define ENTRIES 512

pte *kernel_page_table;

/* Level 0 maps pages. An entry one level up covers 512 times as much. */
INLINE unsigned shift_at(int level)
{
    return 12 + 9 * level;
}

/* Which entry of a table at this level the address goes through. */
INLINE unsigned index_at(int level, uintptr_t address)
{
    return (address >> shift_at(level)) % ENTRIES;
}

/* Walks down from the root, as the processor does. */
pte *page_table_entry(pte *root, uintptr_t address, bool create)
{
    pte *table = root;
    for (int level = PAGE_TABLE_LEVELS - 1; level > 0; level--) {
        pte *entry = &table[index_at(level, address)];
        if (!*entry) {
            pte *below = create ? page_alloc() : NULL;
            if (!below)
                return NULL;
            /* Another CPU's hardware may follow the entry at once; it must find zeroes. */
            atomic_thread_fence(memory_order_release);
            *entry = pte_for_table(physical_address(below));
        }
        table = pte_page(*entry);
    }
    return &table[index_at(0, address)];
}

/* Visits the part of one table that covers the range. It skips the entries that are empty, so a
 * large range with few pages costs little. With `tables`, it also visits the entry of each table
 * that lies wholly inside the range, after that table's own entries. */
static size_t visit(pte *table, int level, uintptr_t start, uintptr_t end, bool tables,
                    page_visitor *visitor, void *context)
{
    size_t count = 0;
    /* Each entry of this table covers `span` bytes of addresses. */
    uintptr_t span = 1UL << shift_at(level);
    pte *first = &table[index_at(level, start)];
    pte *last = &table[index_at(level, end - 1)];
    for (pte *entry = first; start < end && entry <= last; entry++) {
        /* Most of a table is empty, so look at four entries at a time. */
        while (entry + 4 <= last && !(entry[0] | entry[1] | entry[2] | entry[3]))
            entry += 4;
        if (!*entry)
            continue;
        uintptr_t address = (start & ~(span - 1)) + (entry - first) * span;
        if (level > 0)
            count += visit(pte_page(*entry), level - 1, MAX(start, address),
                           MIN(end - 1, address + span - 1) + 1, tables, visitor, context);
        if (level == 0 || (tables && address >= start && span <= end - address)) {
            visitor(entry, address, context);
            count++;
        }
    }
    return count;
}

size_t page_table_visit(pte *root, uintptr_t start, uintptr_t end, page_visitor *visitor,
                        void *context)
{
    return visit(root, PAGE_TABLE_LEVELS - 1, start, end, false, visitor, context);
}

static void limit_rights(pte *entry, uintptr_t address, void *rights)
{
    (void)address;
    *entry = pte_for_page(pte_physical(*entry), pte_rights(*entry) & *(unsigned *)rights);
}

size_t page_table_restrict(pte *root, uintptr_t start, uintptr_t end, unsigned rights)
{
    return visit(root, PAGE_TABLE_LEVELS - 1, start, end, rights == 0, limit_rights, &rights);
}

static void release_page(pte *entry, uintptr_t address, void *context)
{
    (void)address, (void)context;
    page_put(pte_page(*entry));
    *entry = 0;
}

void page_table_release(pte *root, uintptr_t start, uintptr_t end)
{
    visit(root, PAGE_TABLE_LEVELS - 1, start, end, true, release_page, NULL);
}

/* Maps part of the kernel's image at the addresses that it was linked for. */
static void map_image(const char *start, const char *end, unsigned rights)
{
    for (const char *page = start; page < end; page += PAGE_SIZE) {
        pte *entry = page_table_entry(kernel_page_table, (uintptr_t)page, true);
        ASSERT(entry);
        *entry = pte_for_page(physical_address(page), rights);
    }
}

/* The boot code's page table lets the whole image be written and executed. This builds a stricter
 * one, so that a wild pointer in the kernel faults. */
void page_table_init(void)
{
    /* The boot code's direct map is kept: it may be written, and not executed. */
    extern pte boot_page_table[ENTRIES];
    kernel_page_table = page_alloc();
    int top = PAGE_TABLE_LEVELS - 1;
    for (unsigned i = index_at(top, DIRECT_MAP);
         i <= index_at(top, DIRECT_MAP + DIRECT_MAP_SIZE - 1); i++)
        kernel_page_table[i] = boot_page_table[i];

    /* Code cannot be written, and data cannot be executed. */
    map_image(image_start, text_end, MAY_READ | MAY_EXECUTE);
    map_image(text_end, rodata_end, MAY_READ);
    map_image(rodata_end, data_end, MAY_READ | MAY_WRITE);
    map_image(boot_stack_bottom, boot_stack_top, MAY_READ | MAY_WRITE);

    /* Roots are copied, so the root's entry for the kernel stacks must exist before the first. */
    ASSERT(page_table_entry(kernel_page_table, KERNEL_STACKS, true));
    if (TLB_KEEPS_INVALID_ENTRIES)
        tlb_flush_all(); /* the very next instruction after the load is fetched through them */
    mmu_load(physical_address(kernel_page_table));
}
