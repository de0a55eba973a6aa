/* The heap is a slab allocator. It cuts each page into objects of one size, and gives the page back
 * when all of them are free.
 *
 *     one page:  [ struct slab | object | object | object | ... ] */
#include "mm/heap.h"

#include "lib/string.h"
#include "mm/page.h"

/* The start of a page of objects. An object that is too big for any size gets a whole page, with no
 * such header. heap_free() knows it because it lies on a page boundary. */
struct slab {
    _Alignas(64) struct list link; /* in its bin, while it has room */
    struct bin *bin;
    void *freed;   /* each freed object begins with a pointer to the next */
    size_t unused; /* the offset of the first object that was never handed out */
    unsigned in_use;
};

/* One bin for each size. It lists the slabs that still have room. */
static struct bin {
    size_t size;
    struct list slabs;
} bins[] = {{.size = 64},  {.size = 128},  {.size = 256},
            {.size = 576}, {.size = 1344}, {.size = 2016}};

static struct spinlock heap_lock = SPINLOCK_INIT("heap"); /* guards bins and slabs */

void heap_init(void)
{
    for (size_t i = 0; i < COUNT_OF(bins); i++)
        list_init(&bins[i].slabs);
}

/* Needs heap_lock. Returns NULL if no page is left. */
static void *take_from(struct bin *bin)
{
    struct slab *slab = list_first(struct slab, &bin->slabs, link);
    if (!slab) {
        slab = page_alloc_dirty();
        if (!slab)
            return NULL;
        *slab = (struct slab){.bin = bin, .unused = sizeof(*slab)};
        list_push_front(&bin->slabs, &slab->link);
    }
    void *object = slab->freed;
    if (object) {
        slab->freed = *(void **)object;
    } else {
        object = (char *)slab + slab->unused;
        slab->unused += bin->size;
    }
    slab->in_use++;
    /* A full slab leaves its bin. heap_free() puts it back. */
    if (!slab->freed && slab->unused + bin->size > PAGE_SIZE)
        list_remove(&slab->link);
    return object;
}

/* Takes the smallest size that is large enough. */
void *heap_alloc(size_t size)
{
    ASSERT(size <= PAGE_SIZE);
    IF_CHECKED(if (allocation_must_fail()) return NULL);
    struct bin *bin = bins;
    while (bin < bins + COUNT_OF(bins) && bin->size < size)
        bin++;

    void *object;
    if (bin == bins + COUNT_OF(bins)) {
        object = page_alloc_dirty();
    } else {
        irq_state irq = spin_lock(&heap_lock);
        object = take_from(bin);
        spin_unlock(&heap_lock, irq);
    }
    if (!object)
        return NULL;
    IF_HOST(heap_object_count++);
    return memset(object, 0, size);
}

/* An object's slab is at the start of its page, so the caller need not pass the size. */
void heap_free(void *object)
{
    if (!object)
        return;
    IF_HOST(heap_object_count--);
    struct slab *slab = (struct slab *)page_round_down((uintptr_t)object);
    if (object == slab) {
        page_put(object);
        return;
    }
    if (CHECKED)
        memset(object, POISON, slab->bin->size);

    irq_state irq = spin_lock(&heap_lock);
    *(void **)object = slab->freed;
    slab->freed = object;
    if (--slab->in_use == 0) {
        list_remove(&slab->link);
        page_put(slab);
    } else if (!list_is_linked(&slab->link)) {
        list_push_front(&slab->bin->slabs, &slab->link);
    }
    spin_unlock(&heap_lock, irq);
}
