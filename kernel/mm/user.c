/* Copying to and from a program's memory, a page at a time. */
#include "mm/user.h"

#include "lib/string.h"
#include "sched/thread.h"

/* A good address that cannot be given a page ends the process, as it would in a page fault. */
static int refuse(struct space *space, int error)
{
    struct thread *self = thread_current();
    if (error == -ENOMEM && space == self->space) {
        self->starved = true;
        self->interrupted = true;
    }
    return -EFAULT;
}

static int copy(struct space *space, char *kernel, uintptr_t user, size_t size, unsigned access)
{
    while (size > 0) {
        size_t part = MIN(size, PAGE_SIZE - user % PAGE_SIZE);
        void *bytes;
        irq_state irq = spin_lock(&space->lock);
        int error = space_resolve(space, user, access, &bytes);
        if (!error && access == MAY_WRITE)
            memcpy(bytes, kernel, part);
        else if (!error)
            memcpy(kernel, bytes, part);
        spin_unlock(&space->lock, irq);
        if (error)
            return refuse(space, error);
        kernel += part;
        user += part;
        size -= part;
    }
    return 0;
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

enum word_action {
    LOAD,
    STORE,
    REPLACE
};

INLINE int access_word(uintptr_t address, enum word_action action, uint32_t *old, uint32_t new)
{
    if (address % sizeof(uint32_t))
        return -EFAULT;
    struct space *space = thread_current()->space;
    void *word;
    irq_state irq = spin_lock(&space->lock);
    int result = space_resolve(space, address, action == LOAD ? MAY_READ : MAY_WRITE, &word);
    if (result)
        result = refuse(space, result);
    else if (action == LOAD)
        *old = atomic_load((_Atomic uint32_t *)word);
    else if (action == STORE)
        atomic_store((_Atomic uint32_t *)word, new);
    else if (!atomic_compare_exchange_strong((_Atomic uint32_t *)word, old, new))
        result = -EAGAIN;
    spin_unlock(&space->lock, irq);
    return result;
}

int user_read_word(uint32_t *value, uintptr_t address)
{
    return access_word(address, LOAD, value, 0);
}

int user_write_word(uintptr_t address, uint32_t value)
{
    return access_word(address, STORE, NULL, value);
}

int user_replace_word(uintptr_t address, uint32_t *expected, uint32_t desired)
{
    return access_word(address, REPLACE, expected, desired);
}
