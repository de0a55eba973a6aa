/* A page table leads from an address to a page. Making a file shorter needs the opposite direction:
 * from its pages to every page table that holds them. So each memory object lists the regions that
 * map it. Linux calls this a reverse mapping. */
#include "posix/fs/mappings.h"

#include "posix/ipc/sysv.h"
#include "vm/space.h"

void posix_on_map(struct space *space, struct region *region)
{
    struct memory_object *object = region->mapping.object;
    if (!object)
        return;
    region->posix.space = space;
    spin_acquire(&object->lock);
    list_push_back(&object->posix.regions, &region->posix.link);
    spin_release(&object->lock);
    if (object->posix.segment)
        sysv_note_attach(object->posix.segment);
}

void posix_on_unmap(struct region *region)
{
    struct memory_object *object = region->mapping.object;
    if (!object)
        return;
    spin_acquire(&object->lock);
    list_remove(&region->posix.link);
    spin_release(&object->lock);
    if (object->posix.segment)
        sysv_note_detach(object->posix.segment);
}

/* The region that started here may be gone by now, so this looks for it again. As on Linux, a
 * private mapping loses its own copies of the pages too. */
static void cut_region(struct space *space, uintptr_t start, const struct memory_object *object)
{
    irq_state irq = spin_lock(&space->lock);
    struct region *region = region_at(space, start);
    if (region && region->mapping.object == object) {
        uint64_t size = page_round_up(object->size);
        uint64_t kept = size - MIN(region->mapping.offset, size);
        if (kept < region->end - region->node.key)
            space_release_pages(space, region->node.key + kept, region->end);
    }
    spin_unlock(&space->lock, irq);
}

/* A space's lock comes before an object's, so the object's lock is released for each region. A
 * marker keeps our place in the list meanwhile. A region that fork() or a split adds goes to the
 * back, so it is visited too. */
void mappings_cut(struct memory_object *object)
{
    struct region marker = {.posix.space = NULL};
    irq_state irq = spin_lock(&object->lock);
    list_push_front(&object->posix.regions, &marker.posix.link);
    while (marker.posix.link.next != &object->posix.regions) {
        struct region *region = container_of(marker.posix.link.next, struct region, posix.link);
        list_remove(&marker.posix.link);
        list_insert_after(&region->posix.link, &marker.posix.link);
        if (!region->posix.space)
            continue; /* another thread's marker */
        struct space *space = space_get(region->posix.space);
        uintptr_t start = region->node.key;
        spin_unlock(&object->lock, irq);
        cut_region(space, start, object);
        space_put(space);
        irq = spin_lock(&object->lock);
    }
    list_remove(&marker.posix.link);
    spin_unlock(&object->lock, irq);
}
