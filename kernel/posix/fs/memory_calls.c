/* Mapping files, and the rarer calls on the address space. */
#include "posix/calls.h"
#include "posix/fs/open_inode.h"

#include <linux/mman.h>

/* Leaves mapping->object NULL for /dev/zero, and otherwise gives a reference. */
int posix_map_file(struct mapping *mapping, int descriptor)
{
    struct file *file = descriptor_get(descriptor, NULL);
    if (!file)
        return -EBADF;
    struct inode *inode = inode_of(file);
    mapping->never_writable = mapping->shared && !file->writable;
    int result = 0;
    if (!file->readable || (mapping->never_writable && (mapping->rights & MAY_WRITE)))
        result = -EACCES;
    else if (!inode || (inode->type != INODE_FILE && inode->type != INODE_ZERO))
        result = -ENODEV;
    else if (inode->type == INODE_FILE)
        mapping->object = object_get(inode->contents);
    file_put(file);
    return result;
}

/* Fails if part of the range is not mapped. With `discard`, frees the pages of the rest. */
static long visit_range(uintptr_t address, size_t size, bool discard)
{
    struct space *space = thread_current()->space;
    if (!is_user_range(address, size))
        return -ENOMEM;
    irq_state irq = spin_lock(&space->lock);
    if (discard)
        space_release_pages(space, address, address + page_round_up(size));
    bool mapped = space_covers(space, address, address + size);
    spin_unlock(&space->lock, irq);
    return mapped ? 0 : -ENOMEM;
}

long sys_mlock(uintptr_t address, size_t size)
{
    return visit_range(address, size, false);
}

/* Sets or clears one of the flags that fork() looks at. Only private zeroes can be wiped. */
static long advise_fork(uintptr_t address, size_t size, uint8_t flag, bool is_set)
{
    struct space *space = thread_current()->space;
    if (!is_user_range(address, size))
        return -ENOMEM;
    uintptr_t end = address + page_round_up(size);
    irq_state irq = spin_lock(&space->lock);
    bool possible = region_split_at(space, address) && region_split_at(space, end);
    int result = possible && space_covers(space, address, end) ? 0 : -ENOMEM;
    for (struct region *region = region_from(space, address);
         possible && region && region->node.key < end; region = region_from(space, region->end)) {
        struct mapping *mapping = &region->mapping;
        if (flag == NO_PAGES && is_set && mapping->object)
            result = -EINVAL;
        else
            mapping->on_fork = is_set ? mapping->on_fork | flag : mapping->on_fork & ~flag;
    }
    spin_unlock(&space->lock, irq);
    return result;
}

#define GUARD_ADVICE 102 /* MADV_GUARD_INSTALL. The C library tries it, and manages without. */

long sys_madvise(uintptr_t address, size_t size, int advice)
{
    if (address % PAGE_SIZE)
        return -EINVAL;
    if (advice == MADV_DONTFORK || advice == MADV_DOFORK)
        return advise_fork(address, size, NO_REGION, advice == MADV_DONTFORK);
    if (advice == MADV_WIPEONFORK || advice == MADV_KEEPONFORK)
        return advise_fork(address, size, NO_PAGES, advice == MADV_WIPEONFORK);
    if (advice == GUARD_ADVICE)
        return -EINVAL;
    if (advice < MADV_NORMAL || advice > MADV_DONTNEED)
        return command_missing("madvise", "advice", advice, -EINVAL);
    return visit_range(address, size, advice == MADV_DONTNEED);
}

long sys_msync(uintptr_t address, size_t size, int flags)
{
    if (address % PAGE_SIZE || (flags & ~(MS_SYNC | MS_ASYNC | MS_INVALIDATE)) ||
        ((flags & MS_SYNC) && (flags & MS_ASYNC)))
        return -EINVAL;
    return sys_mlock(address, size); /* the mapping and the file are the same pages */
}
