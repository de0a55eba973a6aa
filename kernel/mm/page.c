/* The page allocator. Freed pages go to free_list.c. Memory that was never used is kept as a few
 * ranges, and is not touched until it is needed. So booting with 4 GB takes no longer than with 64
 * MB.
 *
 * Each page has a reference count, because address spaces share pages after fork(). */
#include "mm/page.h"

#include "lib/string.h"
#include "mm/free_list.h"

#define MAX_RANGES   32
#define MEMORY_START (KERNEL_IMAGE - KERNEL_OFFSET) /* the physical address of the image */
#define PAGE_WORDS   (PAGE_SIZE / sizeof(uint64_t))

static struct spinlock page_lock = SPINLOCK_INIT("pages");
static struct range {
    uintptr_t start;
    uintptr_t end;
} unused[MAX_RANGES];    /* guarded by page_lock */
static int unused_count; /* guarded by page_lock */
_Atomic size_t pages_free;
size_t pages_total;

static uintptr_t memory_end;
static _Atomic uint32_t *reference_counts; /* one for each page from MEMORY_START */

/* Only whole pages above the kernel, and inside the direct map, are kept. */
void page_add_memory(uint64_t start, uint64_t size)
{
    uintptr_t end = page_round_down(MIN(start + size, DIRECT_MAP_SIZE));
    start = page_round_up(MIN(MAX(start, physical_address(image_end)), DIRECT_MAP_SIZE));
    if (start < end && unused_count < MAX_RANGES) {
        unused[unused_count++] = (struct range){start, end};
        memory_end = MAX(memory_end, end);
    }
}

/* Cuts a piece out of the range that contains it. The piece still counts in the total, so that the
 * size of a seeded run's input changes nothing in the run. */
void page_reserve(uint64_t start, uint64_t end)
{
    for (int i = unused_count - 1; i >= 0; i--) {
        struct range whole = unused[i];
        if (start < end && start >= whole.start && end <= whole.end) {
            unused[i].end = page_round_down(start);
            page_add_memory(end, whole.end - end);
            pages_total += (page_round_up(end) - page_round_down(start)) / PAGE_SIZE;
        }
    }
}

/* The reference counts need memory too. They are cut from the first range that is large enough. */
void page_init(void)
{
    size_t size = page_round_up((memory_end - MEMORY_START) / PAGE_SIZE * sizeof(uint32_t));
    for (struct range *range = unused; range < unused + unused_count; range++) {
        if (!reference_counts && range->end - range->start > size) {
            reference_counts = direct_map(range->start);
            range->start += size;
        }
        pages_free += (range->end - range->start) / PAGE_SIZE;
    }
    if (!reference_counts)
        panic("the firmware reports no usable memory");
    pages_total += pages_free;
    /* The built-in programs are mapped straight from the image, so its pages have counts too. */
    for (size_t i = 0; i < (size_t)(rodata_end - image_start) / PAGE_SIZE; i++)
        reference_counts[i] = 1;
}

/* The counts are one array, with an element for each physical page. */
INLINE _Atomic uint32_t *references(const void *page)
{
    return &reference_counts[((uintptr_t)page - DIRECT_MAP - MEMORY_START) / PAGE_SIZE];
}

static void *take_unused(void)
{
    void *page = NULL;
    irq_state irq = spin_lock(&page_lock);
    for (struct range *range = unused; !page && range < unused + unused_count; range++) {
        if (range->start < range->end) {
            page = direct_map(range->start);
            range->start += PAGE_SIZE;
        }
    }
    spin_unlock(&page_lock, irq);
    return page;
}

void *page_alloc_dirty(void)
{
    IF_CHECKED(if (allocation_must_fail()) return NULL);
    if (!pages_exceed(RESERVE_PAGES))
        return NULL;
    void *page = free_list_take();
    if (!page)
        page = take_unused();
    if (!page)
        return NULL;
    pages_free--;
    atomic_store_explicit(references(page), 1, memory_order_relaxed);
    return page;
}

/* A program must never see what another left in a page, so its pages are zeroed. */
void *page_alloc(void)
{
    uint64_t *page = page_alloc_dirty();
    if (page) {
#pragma GCC unroll 16
        for (size_t i = 0; i < PAGE_WORDS; i++)
            page[i] = 0;
    }
    return page;
}

void *page_alloc_copy(const void *original)
{
    uint64_t *page = page_alloc_dirty();
    if (page) {
#pragma GCC unroll 16
        for (size_t i = 0; i < PAGE_WORDS; i++)
            page[i] = ((const uint64_t *)original)[i];
    }
    return page;
}

void page_get(void *page)
{
    ++*references(page);
}

/* The count is atomic, so only the thread that drops the last reference takes a lock. */
void page_put(void *page)
{
    if (!page)
        return;
    uint32_t before = (*references(page))--;
    ASSERT(before > 0);
    if (before > 1)
        return;
    if (CHECKED)
        memset(page, POISON, PAGE_SIZE);
    pages_free++;
    free_list_put(page);
}

bool page_is_shared(const void *page)
{
    return *references(page) > 1;
}
