/* System V shared memory. A segment is a memory object, and attaching it makes a shared mapping. So
 * fork(), execve() and exit() need to know nothing about segments. */
#include "posix/calls.h"
#include "posix/fs/inode.h"
#include "posix/ipc/sysv.h"

#include <linux/shm.h>

#define MARKED_FOR_REMOVAL 01000 /* these two are bits of the mode, as on Linux */
#define LOCKED_IN_MEMORY   02000

struct segment {
    struct sysv_object object;
    struct memory_object *memory;
    struct list removed_link;
    int creator;
    _Atomic int last_process; /* these three change without sysv_lock */
    _Atomic long attached_at;
    _Atomic long detached_at;
};

/* Guarded by sysv_lock. */
static struct list removed = LIST_INIT(removed); /* segments that last while they are attached */

static int create(size_t size, struct sysv_object **made)
{
    if (size == 0 || size > MAX_OBJECT_SIZE)
        return -EINVAL;
    struct segment *segment = heap_alloc(sizeof(*segment));
    if (!segment || !(segment->memory = object_create(page_round_up(size)))) {
        heap_free(segment);
        return -ENOMEM;
    }
    segment->memory->reserve = STORAGE_RESERVE;
    segment->creator = thread_current()->process->id;
    segment->memory->posix.segment = segment;
    list_init(&segment->removed_link);
    *made = &segment->object;
    return 0;
}

long sys_shmget(int key, size_t size, int flags)
{
    return sysv_get(SYSV_MEMORY, key, size, flags, create);
}

/* As on Linux, every region counts: also one that fork(), munmap(), execve() or exit() adds or
 * removes. */
void sysv_note_attach(struct segment *segment)
{
    segment->last_process = thread_current()->process->id;
    segment->attached_at = sysv_time();
}

void sysv_note_detach(struct segment *segment)
{
    struct process *process = thread_current()->process;
    if (process) /* a kernel thread that was looking at a space may be the last to leave it */
        segment->last_process = process->id;
    segment->detached_at = sysv_time();
}

/* Each region holds a reference to the memory, and so does the segment itself. */
static unsigned attachments(const struct segment *segment)
{
    return segment->memory->references - 1;
}

void sysv_free_unused_segments(void)
{
    irq_state irq = spin_lock(&sysv_lock);
    list_for_each(struct segment, segment, &removed, removed_link) {
        if (attachments(segment) == 0) {
            list_remove(&segment->removed_link);
            object_put(segment->memory);
            sysv_free(&segment->object);
        }
    }
    spin_unlock(&sysv_lock, irq);
}

/* A removed segment is gone as soon as nobody has it attached, even if it is freed later. */
static struct segment *find(int id)
{
    struct segment *segment = sysv_find(SYSV_MEMORY, id);
    bool is_gone = segment && list_is_linked(&segment->removed_link) && attachments(segment) == 0;
    return is_gone ? NULL : segment;
}

long sys_shmat(int id, uintptr_t address, int flags)
{
    if (flags & SHM_RND)
        address = page_round_down(address);
    if (address % PAGE_SIZE || (!address && (flags & SHM_REMAP)))
        return -EINVAL;
    enum placement placement = PLACE_ANYWHERE;
    if (address)
        placement = flags & SHM_REMAP ? PLACE_OVER : PLACE_IF_FREE;
    struct mapping mapping = {.shared = true, .never_writable = flags & SHM_RDONLY};
    mapping.rights =
        MAY_READ | (flags & SHM_RDONLY ? 0 : MAY_WRITE) | (flags & SHM_EXEC ? MAY_EXECUTE : 0);

    irq_state irq = spin_lock(&sysv_lock);
    struct segment *segment = find(id);
    long result = -EINVAL;
    if (segment) {
        mapping.object = segment->memory;
        result =
            space_map(thread_current()->space, address, mapping.object->size, placement, &mapping);
    }
    spin_unlock(&sysv_lock, irq);
    return result == -EEXIST ? -EINVAL : result;
}

/* Whether the region is a piece of a segment that was attached at `base`. */
static bool is_attached_at(const struct region *region, uintptr_t base)
{
    const struct mapping *mapping = &region->mapping;
    return mapping->object && mapping->object->posix.segment &&
           region->node.key == base + mapping->offset;
}

/* munmap(), mprotect() and mmap() may have cut the mapping into pieces. There may be holes or other
 * mappings between the pieces, and even the first piece may be gone. */
long sys_shmdt(uintptr_t base)
{
    struct space *space = thread_current()->space;
    if (base % PAGE_SIZE || base >= USER_TOP)
        return -EINVAL;
    const struct memory_object *memory = NULL; /* known once the first piece is found */
    uintptr_t limit = base + MAX_OBJECT_SIZE;
    irq_state irq = spin_lock(&space->lock);
    struct region *region = region_from(space, base);
    while (region && region->node.key < limit) {
        uintptr_t end = region->end;
        if (is_attached_at(region, base) && (!memory || region->mapping.object == memory)) {
            memory = region->mapping.object;
            limit = base + memory->size;
            region_remove(space, region);
        }
        region = region_from(space, end);
    }
    spin_unlock(&space->lock, irq);
    sysv_free_unused_segments();
    return memory ? 0 : -EINVAL;
}

static int control(struct segment *segment, int command, uintptr_t argument)
{
    struct shmid64_ds status = {.shm_perm = segment->object.permissions,
                                .shm_segsz = segment->object.size,
                                .shm_atime = segment->attached_at,
                                .shm_dtime = segment->detached_at,
                                .shm_ctime = segment->object.changed_at,
                                .shm_cpid = segment->creator,
                                .shm_lpid = segment->last_process,
                                .shm_nattch = attachments(segment)};
    switch (command) {
    case IPC_RMID:
        sysv_forget_key(&segment->object);
        segment->object.permissions.mode |= MARKED_FOR_REMOVAL;
        segment->memory->reserve = 0; /* it now ends with those who use it */
        list_remove(&segment->removed_link);
        list_push_back(&removed, &segment->removed_link);
        return 0;
    case IPC_STAT:
        return user_write(argument, &status, sizeof(status));
    case IPC_SET:
        return sysv_set(&segment->object, argument);
    case SHM_LOCK: /* no page is ever swapped out, so only the mode changes */
        segment->object.permissions.mode |= LOCKED_IN_MEMORY;
        return 0;
    case SHM_UNLOCK:
        segment->object.permissions.mode &= ~LOCKED_IN_MEMORY;
        return 0;
    default:
        return -EINVAL;
    }
}

long sys_shmctl(int id, int command, uintptr_t argument)
{
    if (!sysv_is_common_command(command) && command != SHM_LOCK && command != SHM_UNLOCK)
        return command_missing("shmctl", "command", command, -EINVAL);
    irq_state irq = spin_lock(&sysv_lock);
    struct segment *segment = find(id);
    int result = segment ? control(segment, command, argument) : -EINVAL;
    spin_unlock(&sysv_lock, irq);
    if (command == IPC_RMID)
        sysv_free_unused_segments();
    return result;
}
