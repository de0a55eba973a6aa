/* Physical pages. All of physical memory appears in the kernel's half of every address space, at a
 * fixed offset. That is called the direct map. The kernel reaches each page through it. Nothing
 * here sleeps. */
#pragma once

#include "arch.h"
#include "sync/spinlock.h"

#define PAGE_SIZE     4096UL
#define RESERVE_PAGES 256 /* the last pages are kept for the kernel and the shell */

/* The checked build fills freed memory with this. No pointer made of it is a valid address. */
#define POISON 0x6b

INLINE uintptr_t page_round_down(uintptr_t address)
{
    return address & ~(PAGE_SIZE - 1);
}

INLINE uintptr_t page_round_up(uintptr_t address)
{
    return page_round_down(address + PAGE_SIZE - 1);
}

INLINE void *direct_map(uintptr_t physical)
{
    return (void *)(physical + DIRECT_MAP);
}

/* For an address in the direct map or in the kernel's image, but not on a kernel stack. */
INLINE uintptr_t physical_address(const void *pointer)
{
    uintptr_t address = (uintptr_t)pointer;
    return address - (address >= KERNEL_IMAGE ? KERNEL_OFFSET : DIRECT_MAP);
}

/* The linker script's marks. Each is on a page boundary. */
extern char image_start[], text_end[], rodata_end[], boot_stack_bottom[], boot_stack_top[];
extern char data_end[], image_end[];

/* At boot. Whatever lies below the end of the kernel's image is left to the firmware. */
void page_add_memory(uint64_t start, uint64_t size);
void page_reserve(uint64_t start, uint64_t end); /* part of a range that was added */
void page_init(void);

/* These return a page with one reference, or NULL. */
void *page_alloc(void); /* zeroed */
void *page_alloc_copy(const void *original);
void *page_alloc_dirty(void); /* holding what its last user left */

/* Add and drop a reference. The last page_put() frees the page. */
void page_get(void *page);
void page_put(void *page);
bool page_is_shared(const void *page);

extern size_t pages_total;
extern _Atomic size_t pages_free; /* only a hint, while other CPUs allocate */

/* Whether more than `reserve` pages are free. The kernel and the shell may ignore any reserve. */
INLINE bool pages_exceed(size_t reserve)
{
    return pages_free > reserve || !thread_sync(thread_current())->unprivileged;
}
