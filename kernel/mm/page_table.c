/* Walking and building page tables. The caller holds whatever lock guards the table. */
#include "mm/page_table.h"

#define ENTRIES 512

pte *kernel_page_table;

/* Level 0 maps pages. An entry one level up covers 512 times as much. */
INLINE unsigned shift_at(int level)
{
    return 12 + 9 * level;
}

INLINE unsigned index_at(int level, uintptr_t address)
{
    return (address >> shift_at(level)) % ENTRIES;
}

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

static size_t visit(pte *table, int level, uintptr_t start, uintptr_t end, page_visitor *visitor,
                    void *context)
{
    size_t count = 0;
    uintptr_t span = 1UL << shift_at(level);
    pte *first = &table[index_at(level, start)];
    pte *last = &table[index_at(level, end - 1)];
    for (pte *entry = first; entry <= last; entry++) {
        /* Most of a table is empty, so look at four entries at a time. */
        while (entry + 4 <= last && !(entry[0] | entry[1] | entry[2] | entry[3]))
            entry += 4;
        if (!*entry)
            continue;
        uintptr_t address = (start & ~(span - 1)) + (entry - first) * span;
        if (level == 0) {
            visitor(entry, address, context);
            count++;
        } else {
            count += visit(pte_page(*entry), level - 1, MAX(start, address),
                           MIN(end, address + span), visitor, context);
        }
    }
    return count;
}

size_t page_table_visit(pte *root, uintptr_t start, uintptr_t end, page_visitor *visitor,
                        void *context)
{
    return start < end ? visit(root, PAGE_TABLE_LEVELS - 1, start, end, visitor, context) : 0;
}

pte *page_table_create(void)
{
    return page_alloc_copy(kernel_page_table);
}

static void destroy(pte *table, int level, int entries)
{
    for (int i = 0; level > 0 && i < entries; i++) {
        if (table[i])
            destroy(pte_page(table[i]), level - 1, ENTRIES);
    }
    page_put(table);
}

void page_table_destroy(pte *root)
{
    destroy(root, PAGE_TABLE_LEVELS - 1, ENTRIES / 2);
}

static void map_image(const char *start, const char *end, unsigned rights)
{
    for (const char *page = start; page < end; page += PAGE_SIZE) {
        pte *entry = page_table_entry(kernel_page_table, (uintptr_t)page, true);
        ASSERT(entry);
        *entry = pte_for_page(physical_address(page), rights);
    }
}

void page_table_init(void)
{
    /* The boot code's direct map is kept: it may be written, and not executed. */
    extern pte boot_page_table[ENTRIES];
    kernel_page_table = page_alloc();
    int top = PAGE_TABLE_LEVELS - 1;
    for (unsigned i = index_at(top, DIRECT_MAP);
         i <= index_at(top, DIRECT_MAP + DIRECT_MAP_SIZE - 1); i++)
        kernel_page_table[i] = boot_page_table[i];

    map_image(image_start, text_end, MAY_READ | MAY_EXECUTE);
    map_image(text_end, rodata_end, MAY_READ);
    map_image(rodata_end, data_end, MAY_READ | MAY_WRITE);
    map_image(boot_stack_bottom, boot_stack_top, MAY_READ | MAY_WRITE);

    /* Roots are copied, so the root's entry for the kernel stacks must exist before the first. */
    ASSERT(page_table_entry(kernel_page_table, KERNEL_STACKS, true));
    mmu_load(physical_address(kernel_page_table));
}
