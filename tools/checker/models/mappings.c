/* mmap(), and System V's shared memory. A mapping is a block of one of the two heaps. The host's
 * page tables cannot serve several processes in one address space, so each process keeps a list of
 * its mappings, with the rights of each page. Every access is checked against that.
 *
 * All shared mappings of one file are the file's own memory, and so they have one address. */
#include "models/resources.h"

#include "core/heap.h"
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>

#define UNMAPPED 0x80 /* in place of a page's rights */
#define RIGHTS   (PROT_READ | PROT_WRITE | PROT_EXEC)

struct mapping {
    struct mapping *next;
    uintptr_t start;
    size_t size;
    struct resource *shared; /* the file or segment, or NULL */
    size_t filled;           /* of a private mapping of a file: the part that the file reaches */
    bool may_write;          /* false if its file is open only for reading */
    int space;               /* of the process that made it */
    uint8_t rights[];
};

static const struct resource_type segment_type = {.name = "shared memory"};

static struct mapping *mappings PER_PROCESS; /* the newest first */
static bool has_mappings;                    /* in some process */

static void reset(void)
{
    has_mappings = false;
}
OBSERVE(begin, reset);

static size_t in_pages(size_t size)
{
    return (size + PAGE_SIZE - 1) & -PAGE_SIZE;
}

static uint8_t *rights_at(struct mapping *mapping, uintptr_t address)
{
    return &mapping->rights[(address - mapping->start) / PAGE_SIZE];
}

static struct mapping *mapping_at(uintptr_t address)
{
    struct mapping *one = mappings;
    while (one && (address - one->start >= one->size || *rights_at(one, address) == UNMAPPED))
        one = one->next;
    return one;
}

static bool is_in_mapped_block(uintptr_t address)
{
    const struct block *block = has_mappings ? heap_block(address) : NULL;
    return block && block->is_mapping;
}

static bool is_beyond_file(const struct mapping *mapping, uintptr_t page)
{
    const struct resource *file = mapping->shared;
    return file ? page >= (uintptr_t)file->memory + file->used
                : page >= mapping->start + mapping->filled;
}

static void check(const struct access *access)
{
    if (!is_in_mapped_block(access->address))
        return;
    uintptr_t end = access->address + access->size;
    for (uintptr_t page = access->address & -PAGE_SIZE; page < end; page += PAGE_SIZE) {
        uintptr_t address = MAX(page, access->address);
        struct mapping *mapping = mapping_at(page);
        if (!mapping)
            fail_fault(address, "uses memory that is not mapped (SIGSEGV)");
        if (!(*rights_at(mapping, page) & (access->writes ? PROT_WRITE : PROT_READ | PROT_WRITE)))
            fail_fault(address, access->writes ? "writes to a mapping without PROT_WRITE (SIGSEGV)"
                                               : "reads a mapping without PROT_READ (SIGSEGV)");
        if (is_beyond_file(mapping, page))
            fail_fault(address, "uses a mapping beyond the end of its file (SIGBUS)");
    }
}
OBSERVE(address, check);

bool mapping_is_read_only(const void *address)
{
    struct mapping *mapping = mapping_at((uintptr_t)address);
    return mapping && !(*rights_at(mapping, (uintptr_t)address) & PROT_WRITE);
}

static struct mapping *add(void *memory, size_t size, int rights)
{
    struct mapping *mapping = heap_allocate(sizeof(*mapping) + size / PAGE_SIZE, 0, 0);
    *mapping = (struct mapping){.next = mappings,
                                .start = (uintptr_t)memory,
                                .size = size,
                                .filled = size,
                                .may_write = true,
                                .space = resident_space};
    memset(mapping->rights, rights, size / PAGE_SIZE);
    heap_block(mapping->start)->is_mapping = has_mappings = true;
    state_change_hidden();
    return mappings = mapping;
}

/* A program may map again what it has inherited. If it has two mappings of its own, it may well
 * rely on their having two addresses, or two sets of rights. */
static struct mapping *add_shared(struct resource *resource, size_t offset, size_t size, int rights)
{
    uintptr_t start = (uintptr_t)resource->memory + offset;
    for (uintptr_t page = start; page < start + size; page += PAGE_SIZE) {
        const struct mapping *old = mapping_at(page);
        if (old && old->space == resident_space)
            schedule_doubt("two mappings of the same memory in one process");
    }
    resource->attachments++;
    struct mapping *mapping = add((void *)start, size, rights);
    mapping->shared = resource;
    return mapping;
}

static long map_file(struct open_file *open, size_t size, int rights, bool is_shared, size_t offset)
{
    struct resource *file = open->resource;
    bool may_write = !is_shared || (open->flags & O_ACCMODE) == O_RDWR;
    if ((open->flags & O_ACCMODE) == O_WRONLY || ((rights & PROT_WRITE) && !may_write))
        return posix_result(EACCES);
    if (file->type != &file_type)
        return posix_result(ENODEV);
    resource_step(file, ACTION_MAP);
    struct mapping *mapping;
    if (is_shared) {
        file_reserve(file, offset + size);
        mapping = add_shared(file, offset, size, rights);
    } else {
        mapping = add(heap_allocate(size, PAGE_SIZE, caller_pc()), size, rights);
        mapping->filled = MIN(size, file->used - MIN(offset, file->used));
        memcpy((void *)mapping->start, (char *)file->memory + offset, mapping->filled);
    }
    file->is_copied |= !is_shared;
    if (file->attachments)
        file_may_change(file);
    mapping->may_write = may_write;
    return (long)mapping->start;
}

SYSTEM_CALL(mmap, void *address UNUSED, size_t size, int rights, int flags, int number,
            off_t offset)
{
    if (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE))
        schedule_abandon("mmap() at a fixed address");
    if (size == 0 || offset % PAGE_SIZE || offset < 0 || !(flags & (MAP_SHARED | MAP_PRIVATE)))
        return posix_result(EINVAL);
    if (size > PTRDIFF_MAX / 2)
        return posix_result(ENOMEM);
    size = in_pages(size);
    bool is_shared = flags & MAP_SHARED;
    if (!(flags & MAP_ANONYMOUS)) {
        struct open_file *open = descriptor_get(number, NULL);
        if (!open)
            return -1;
        if (open->resource->type != &zero_type)
            return map_file(open, size, rights, is_shared, offset);
    }
    void *memory = (is_shared ? shared_allocate : heap_allocate)(size, PAGE_SIZE, caller_pc());
    return (long)add(memory, size, rights & RIGHTS)->start;
}
WITHOUT_TRAP(mmap, mmap);

/* Takes a step that conflicts with every use of these pages. */
static void use_pages(enum action action, uintptr_t start, size_t size)
{
    if (!is_in_mapped_block(start))
        schedule_abandon("munmap() or mprotect() of memory that did not come from mmap()");
    store_buffer_drain();
    step_take(
        (struct operation){.action = action, .accesses = {access_to((void *)start, size, true)}});
    state_change_hidden();
}

SYSTEM_CALL(munmap, uintptr_t start, size_t size)
{
    if (start % PAGE_SIZE || size == 0)
        return posix_result(EINVAL);
    use_pages(ACTION_UNMAP, start, size);
    for (uintptr_t page = start; page < start + size; page += PAGE_SIZE) {
        struct mapping *mapping = mapping_at(page);
        if (mapping)
            *rights_at(mapping, page) = UNMAPPED;
    }
    struct access all = access_to((void *)start, size, true);
    if (!is_between_processes(start))
        EMIT(access, &all, ACCESS_LAST);
    return 0;
}
WITHOUT_TRAP(munmap, munmap);

SYSTEM_CALL(mprotect, uintptr_t start, size_t size, int rights)
{
    if (start % PAGE_SIZE || (rights & ~RIGHTS))
        return posix_result(EINVAL);
    use_pages(ACTION_PROTECT, start, size);
    for (uintptr_t page = start; page < start + size; page += PAGE_SIZE) {
        struct mapping *mapping = mapping_at(page);
        if (!mapping || ((rights & PROT_WRITE) && !mapping->may_write))
            return posix_result(mapping ? EACCES : ENOMEM);
        *rights_at(mapping, page) = rights;
    }
    return 0;
}
WITHOUT_TRAP(mprotect, mprotect);

/* Memory is never swapped out, and a shared mapping is its file. */
SYSTEM_CALL(msync, uintptr_t start, size_t size)
{
    if (start % PAGE_SIZE)
        return posix_result(EINVAL);
    return posix_result(size && is_in_mapped_block(start) && !mapping_at(start) ? ENOMEM : 0);
}

SYSTEM_CALL(madvise, uintptr_t start, size_t size, int advice)
{
    if (advice > MADV_WILLNEED && advice != MADV_HUGEPAGE && advice != MADV_NOHUGEPAGE)
        schedule_abandon("madvise() that changes what memory holds");
    return sys_msync(start, size);
}

SYSTEM_CALL(shmget, key_t key, size_t size, int flags)
{
    struct resource *segment = resource_get(&segment_type, key, flags);
    if (segment && !segment->memory && size > 0) {
        segment->used = size;
        segment->memory = shared_allocate(in_pages(size), PAGE_SIZE, caller_pc());
    }
    if (segment && !segment->memory)
        segment->name = NULL;
    if (segment && (!segment->memory || size > segment->used))
        return posix_result(EINVAL);
    return segment ? segment->id : -1;
}

SYSTEM_CALL(shmat, int id, const void *address, int flags)
{
    if (address)
        schedule_abandon("shmat() at a fixed address");
    struct resource *segment = resource_with_id(&segment_type, id);
    if (!segment)
        return -1;
    int rights = flags & SHM_RDONLY ? PROT_READ : PROT_READ | PROT_WRITE;
    return (long)add_shared(segment, 0, in_pages(segment->used), rights)->start;
}

SYSTEM_CALL(shmdt, uintptr_t start)
{
    const struct mapping *mapping = mapping_at(start);
    if (!mapping || mapping->start != start || !mapping->shared ||
        mapping->shared->type != &segment_type)
        return posix_result(EINVAL);
    return sys_munmap(start, mapping->size);
}

/* A removed segment loses its key. It lasts while any process has it attached. */
SYSTEM_CALL(shmctl, int id, int command)
{
    if (command != IPC_RMID)
        schedule_abandon("shmctl(), other than with IPC_RMID");
    struct resource *segment = resource_with_id(&segment_type, id);
    if (segment && segment->name)
        resource_unlink(&segment_type, segment->name);
    return segment ? 0 : -1;
}
