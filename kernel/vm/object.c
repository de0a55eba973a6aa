/* Memory objects. Every mapping of an object sees the same pages. */
#include "vm/object.h"

#include "lib/string.h"

struct memory_object *object_create(size_t size)
{
    if (size > MAX_OBJECT_SIZE)
        return NULL;
    struct memory_object *object = heap_alloc(sizeof(*object));
    if (!object)
        return NULL;
    object->references = 1;
    object->size = size;
    spin_init(&object->lock, "memory object");
    IF_POSIX(list_init(&object->posix.regions));
    return object;
}

struct memory_object *object_get(struct memory_object *object)
{
    if (object)
        object->references++;
    return object;
}

void object_put(struct memory_object *object)
{
    if (!object || --object->references > 0)
        return;
    object_free_pages(object, 0);
    table_clear(&object->pages);
    heap_free(object);
}

void object_free_pages(struct memory_object *object, size_t first)
{
    for (size_t index = first; index * PAGE_SIZE < object->size; index++) {
        void **slot = table_slot(&object->pages, index, false);
        if (slot) {
            page_put(*slot);
            *slot = NULL;
        } else {
            index |= TABLE_ROW - 1; /* the whole row is missing */
        }
    }
}

/* Allocates the page if it is missing. Needs the lock. */
INLINE int find_page(struct memory_object *object, size_t index, void **page)
{
    if (index >= page_round_up(object->size) / PAGE_SIZE)
        return -ENXIO;
    bool may_grow = pages_exceed(object->reserve);
    void **slot = table_slot(&object->pages, index, may_grow);
    if (slot && !*slot && may_grow)
        *slot = page_alloc();
    if (!slot || !*slot)
        return -ENOMEM;
    *page = *slot;
    page_get(*page);
    return 0;
}

int object_page(struct memory_object *object, size_t index, void **page)
{
    *page = NULL;
    irq_state irq = spin_lock(&object->lock);
    int error = find_page(object, index, page);
    spin_unlock(&object->lock, irq);
    return error;
}

/* It copies a page at a time, because the pages are not next to each other. */
bool object_read(struct memory_object *object, size_t offset, void *to, size_t size)
{
    for (size_t end = offset + size, part; offset < end; offset += part, to = (char *)to + part) {
        void *page;
        part = MIN(end - offset, PAGE_SIZE - offset % PAGE_SIZE);
        if (end > object->size || object_page(object, offset / PAGE_SIZE, &page))
            return false;
        memcpy(to, (char *)page + offset % PAGE_SIZE, part);
        page_put(page);
    }
    return true;
}
