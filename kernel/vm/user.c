/* Copying to and from a program's memory, a page at a time. */
#include "vm/user.h"

#include "lib/string.h"
#include "sched/thread.h"

/* The program's threads may use an aligned word at the same moment, so it is copied atomically. */
INLINE void copy_piece(void *to, const void *from, size_t size)
{
    if (size == sizeof(uint32_t) && ((uintptr_t)to | (uintptr_t)from) % sizeof(uint32_t) == 0)
        *(_Atomic uint32_t *)to = *(const _Atomic uint32_t *)from;
    else
        memcpy(to, from, size);
}

INLINE int copy(struct space *space, char *kernel, uintptr_t user, size_t size, unsigned access)
{
    int error = 0;
    /* Pages that are neighbours for the program may lie anywhere in physical memory. */
    for (size_t done = 0, part; done < size && !error; done += part) {
        part = MIN(size - done, PAGE_SIZE - (user + done) % PAGE_SIZE);
        void *bytes;
        irq_state irq = spin_lock(&space->lock);
        error = space_resolve(space, user + done, access, &bytes);
        if (!error && access == MAY_WRITE)
            copy_piece(bytes, kernel + done, part);
        else if (!error)
            copy_piece(kernel + done, bytes, part);
        spin_unlock(&space->lock, irq);
    }
    /* If the address is good but there is no page for it, the program is killed, as it would be
     * after a page fault. */
    if (error == -ENOMEM && space == thread_current()->space)
        thread_current()->interrupted = thread_current()->out_of_memory = true;
    return error ? -EFAULT : 0;
}

int space_read(struct space *space, void *to, uintptr_t from, size_t size)
{
    return copy(space, to, from, size, MAY_READ);
}

int space_write(struct space *space, uintptr_t to, const void *from, size_t size)
{
    return copy(space, (char *)from, to, size, MAY_WRITE);
}

int user_read(void *to, uintptr_t from, size_t size)
{
    return copy(thread_current()->space, to, from, size, MAY_READ);
}

int user_write(uintptr_t to, const void *from, size_t size)
{
    return copy(thread_current()->space, (char *)from, to, size, MAY_WRITE);
}

long user_read_string(char *to, uintptr_t from, size_t size)
{
    for (size_t done = 0; done < size;) {
        /* The page after the string's end may not be mapped. */
        size_t end = done + MIN(size - done, PAGE_SIZE - (from + done) % PAGE_SIZE);
        if (user_read(to + done, from + done, end - done))
            return -EFAULT;
        for (; done < end; done++) {
            if (!to[done])
                return (long)done;
        }
    }
    to[size - 1] = '\0';
    return -ENAMETOOLONG;
}

/* As on Linux, a word that may be shared must be one that a thread could wait on. So it must be
 * readable, and somebody must be able to change it. */
static bool can_hold_futex(const struct mapping *mapping, uint64_t offset)
{
    if (!mapping->object)
        return mapping->rights & MAY_WRITE;
    return (mapping->rights & MAY_READ) && offset < page_round_up(mapping->object->size);
}

int user_key_of(uintptr_t address, bool may_be_shared, struct user_key *key)
{
    struct space *space = thread_current()->space;
    *key = (struct user_key){space, address};
    if (!may_be_shared)
        return address < USER_TOP ? 0 : -EFAULT;
    int result = -EFAULT;
    irq_state irq = spin_lock(&space->lock);
    struct region *region = region_at(space, address);
    if (region) {
        uint64_t offset = region_offset(region, address);
        if (region->mapping.shared)
            *key = (struct user_key){region->mapping.object, offset};
        if (can_hold_futex(&region->mapping, offset))
            result = 0;
    }
    spin_unlock(&space->lock, irq);
    return result;
}
