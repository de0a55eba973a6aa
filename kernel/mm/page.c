/* The page allocator. Freed pages form a stack. Memory that was never used is not touched until it
 * is needed, so booting with 4 GB takes no longer than with 64 MB. */
#include "mm/page.h"

#include "lib/string.h"
#include "mm/shortage.h"
#include "sync/spinlock.h"

#define MAX_RANGES 32
#define PAGE_WORDS (PAGE_SIZE / sizeof(uint64_t))

static struct spinlock page_lock = SPINLOCK_INIT("pages");
static struct range {
    uintptr_t start;
    uintptr_t end;
} unused[MAX_RANGES];    /* guarded by page_lock */
static int unused_count; /* guarded by page_lock */
static void *freed;      /* guarded by page_lock; each page begins with a pointer to the next */
static size_t available; /* guarded by page_lock */
/* Counts reserved pages too, so that the size of a seeded run's input changes nothing. */
static size_t total;

static uintptr_t memory_start;
static uintptr_t memory_end;
static _Atomic uint32_t *reference_counts; /* one for each page from memory_start */

void page_add_memory(uint64_t start, uint64_t size)
{
    memory_start = physical_address(image_end);
    uintptr_t end = page_round_down(MIN(start + size, DIRECT_MAP_SIZE));
    start = page_round_up(MIN(MAX(start, memory_start), DIRECT_MAP_SIZE));
    if (start < end && unused_count < MAX_RANGES) {
        unused[unused_count++] = (struct range){start, end};
        memory_end = MAX(memory_end, end);
    }
}

void page_reserve(uint64_t start, uint64_t end)
{
    for (int i = unused_count - 1; i >= 0; i--) {
        struct range whole = unused[i];
        if (start < end && start >= whole.start && end <= whole.end) {
            unused[i].end = page_round_down(start);
            page_add_memory(end, whole.end - end);
            total += (page_round_up(end) - page_round_down(start)) / PAGE_SIZE;
        }
    }
}

void page_init(void)
{
    size_t size = page_round_up((memory_end - memory_start) / PAGE_SIZE * sizeof(uint32_t));
    for (struct range *range = unused; range < unused + unused_count; range++) {
        if (!reference_counts && range->end - range->start > size) {
            reference_counts = direct_map(range->start);
            range->start += size;
        }
        available += (range->end - range->start) / PAGE_SIZE;
    }
    if (!reference_counts)
        panic("the firmware reports no usable memory");
    total += available;
}

INLINE bool is_in_image(const void *page)
{
    return (uintptr_t)page - DIRECT_MAP < memory_start;
}

INLINE _Atomic uint32_t *references(const void *page)
{
    return &reference_counts[((uintptr_t)page - DIRECT_MAP - memory_start) / PAGE_SIZE];
}

/* Needs page_lock, and a page to be available. */
static void *take(void)
{
    available--;
    void *page = freed;
    if (page) {
        freed = *(void **)page;
        return page;
    }
    struct range *range = unused;
    while (range->start == range->end)
        range++;
    range->start += PAGE_SIZE;
    return direct_map(range->start - PAGE_SIZE);
}

void *page_alloc_dirty(void)
{
    if (CHECKED && shortage_is_planned())
        return NULL;
    irq_state irq = spin_lock(&page_lock);
    void *page = shortage_allows(available) ? take() : NULL;
    spin_unlock(&page_lock, irq);
    if (page)
        atomic_store_explicit(references(page), 1, memory_order_relaxed);
    return page;
}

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
    if (!is_in_image(page))
        ++*references(page);
}

void page_put(void *page)
{
    if (!page || is_in_image(page))
        return;
    uint32_t before = (*references(page))--;
    ASSERT(before > 0);
    if (before > 1)
        return;
    if (CHECKED)
        memset(page, POISON, PAGE_SIZE);
    irq_state irq = spin_lock(&page_lock);
    *(void **)page = freed;
    freed = page;
    available++;
    spin_unlock(&page_lock, irq);
}

bool page_is_shared(const void *page)
{
    return is_in_image(page) || *references(page) > 1;
}

size_t pages_total(void)
{
    return total;
}

size_t pages_free(void)
{
    return __atomic_load_n(&available, __ATOMIC_RELAXED); /* it is stale at once, lock or no lock */
}
