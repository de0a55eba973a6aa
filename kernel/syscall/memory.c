/* Calls on the address space. */
#include "file/open_inode.h"
#include "mm/space.h"
#include "sched/thread.h"
#include "syscall/calls.h"

#include <linux/mman.h>

/* Flags that only advise, or ask for what Baton does anyway. */
#define HARMLESS_FLAGS                                                                             \
    (MAP_STACK | MAP_NORESERVE | MAP_POPULATE | MAP_LOCKED | MAP_DENYWRITE | MAP_GROWSDOWN)

INLINE struct space *my_space(void)
{
    return thread_current()->space;
}

static bool is_range(uintptr_t address, size_t size)
{
    return address <= USER_TOP && size <= USER_TOP - address;
}

/* Neither machine can allow writing and forbid reading. */
static unsigned rights_for(int protection)
{
    return (protection ? MAY_READ : 0) | (protection & PROT_WRITE ? MAY_WRITE : 0) |
           (protection & PROT_EXEC ? MAY_EXECUTE : 0);
}

/* Leaves mapping->inode NULL for /dev/zero, and otherwise gives a reference. */
static int use_file(struct mapping *mapping, int descriptor)
{
    struct file *file = descriptor_get(descriptor, NULL);
    if (!file)
        return -EBADF;
    struct inode *inode =
        file->kind == &open_inode_kind ? ((struct open_inode *)file)->inode : NULL;
    mapping->never_writable = mapping->shared && !file->writable;
    int result = 0;
    if (!file->readable || (mapping->never_writable && (mapping->rights & MAY_WRITE)))
        result = -EACCES;
    else if (!inode || (inode->type != INODE_FILE && inode->type != INODE_ZERO))
        result = -ENODEV;
    else if (inode->type == INODE_FILE)
        mapping->inode = inode_get(inode);
    file_put(file);
    return result;
}

long sys_mmap(uintptr_t address, size_t size, int protection, int flags, int descriptor,
              uint64_t offset)
{
    int type = flags & MAP_TYPE;
    enum placement placement = flags & MAP_FIXED_NOREPLACE ? PLACE_IF_FREE
                               : flags & MAP_FIXED         ? PLACE_OVER
                                                           : PLACE_ANYWHERE;
    if (size == 0 || offset % PAGE_SIZE || type < MAP_SHARED || type > MAP_SHARED_VALIDATE ||
        (placement != PLACE_ANYWHERE && address % PAGE_SIZE) ||
        (flags & ~(MAP_TYPE | MAP_FIXED | MAP_FIXED_NOREPLACE | MAP_ANONYMOUS | HARMLESS_FLAGS)))
        return -EINVAL;
    if (size > USER_TOP)
        return -ENOMEM;
    if (offset > INT64_MAX - size)
        return -EOVERFLOW;
    size = page_round_up(size);

    struct mapping mapping = {.rights = rights_for(protection), .shared = type != MAP_PRIVATE};
    long result = flags & MAP_ANONYMOUS ? 0 : use_file(&mapping, descriptor);
    if (mapping.inode) {
        mapping.offset = offset;
    } else if (result == 0 && mapping.shared) {
        mapping.inode = inode_create(INODE_FILE, 0); /* shared memory is a file with no name */
        result = mapping.inode && inode_resize(mapping.inode, size) == 0 ? 0 : -ENOMEM;
    }
    if (result == 0)
        result = space_map(my_space(), page_round_down(address), size, placement, &mapping);
    inode_put(mapping.inode);
    return result;
}

long sys_munmap(uintptr_t address, size_t size)
{
    if (address % PAGE_SIZE || size == 0 || !is_range(address, size))
        return -EINVAL;
    return space_unmap(my_space(), address, page_round_up(size));
}

long sys_mprotect(uintptr_t address, size_t size, int protection)
{
    if (address % PAGE_SIZE || (protection & ~(PROT_READ | PROT_WRITE | PROT_EXEC)))
        return -EINVAL;
    if (!is_range(address, size))
        return -ENOMEM;
    return space_protect(my_space(), address, page_round_up(size), rights_for(protection));
}

long sys_mlock(uintptr_t address, size_t size)
{
    return is_range(address, size) && space_is_mapped(my_space(), address, size) ? 0 : -ENOMEM;
}

long sys_madvise(uintptr_t address, size_t size, int advice)
{
    if (address % PAGE_SIZE || advice < MADV_NORMAL || advice > MADV_DONTNEED)
        return -EINVAL;
    if (advice != MADV_DONTNEED || !is_range(address, size))
        return sys_mlock(address, size);
    return space_discard(my_space(), address, page_round_up(size));
}

long sys_msync(uintptr_t address, size_t size, int flags)
{
    if (address % PAGE_SIZE || (flags & ~(MS_SYNC | MS_ASYNC | MS_INVALIDATE)) ||
        ((flags & MS_SYNC) && (flags & MS_ASYNC)))
        return -EINVAL;
    return sys_mlock(address, size); /* the mapping and the file are the same pages */
}

long sys_brk(uintptr_t end)
{
    return (long)space_set_heap_end(my_space(), end);
}
