/* Page tables: trees of pages with 512 entries each. The port says how many levels there are, and
 * what an entry looks like. The upper half of every root is the kernel's, and the same in all. */
#pragma once

#include "mm/page.h"

extern pte *kernel_page_table;

/* Maps the kernel's image with the rights that each part needs, and loads the result. */
void page_table_init(void);

pte *page_table_create(void);       /* or NULL */
void page_table_destroy(pte *root); /* frees the tables, not the pages that they map */

/* The entry for an address. NULL if a table is missing, or with `create`, if memory is. */
pte *page_table_entry(pte *root, uintptr_t address, bool create);

/* Calls the visitor for each entry in the range that holds a page. Returns how many did. */
typedef void page_visitor(pte *entry, uintptr_t address, void *context);
size_t page_table_visit(pte *root, uintptr_t start, uintptr_t end, page_visitor *visitor,
                        void *context);

INLINE void *pte_page(pte entry)
{
    return direct_map(pte_physical(entry));
}
