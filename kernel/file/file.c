/* Open files, and each process's table of descriptors. */
#include "file/file.h"

#include "proc/process.h"

#define CLOSE_ON_EXEC 1UL

void *file_create(const struct file_kind *kind, size_t size)
{
    struct file *file = heap_alloc(size);
    if (file)
        *file = (struct file){.kind = kind, .references = 1, .readable = true, .writable = true};
    return file;
}

struct file *file_get(struct file *file)
{
    file->references++;
    return file;
}

void file_put(struct file *file)
{
    if (!file || --file->references > 0)
        return;
    if (file->kind->close)
        file->kind->close(file);
    heap_free(file);
}

INLINE struct file *file_of(void *entry)
{
    return (struct file *)((uintptr_t)entry & ~CLOSE_ON_EXEC);
}

INLINE bool closes_on_exec(void *entry)
{
    return (uintptr_t)entry & CLOSE_ON_EXEC;
}

INLINE void *entry_for(struct file *file, bool close_on_exec)
{
    return (void *)((uintptr_t)file | close_on_exec);
}

INLINE struct descriptors *mine(void)
{
    return &thread_current()->process->descriptors;
}

void descriptors_init(struct descriptors *descriptors)
{
    spin_init(&descriptors->lock, "descriptors");
}

/* Puts a file in a place, and leaves in *file the one that must now be released. Needs the lock. */
static int swap(struct descriptors *descriptors, int descriptor, struct file **file,
                bool close_on_exec)
{
    void **slot = table_slot(&descriptors->table, descriptor, true);
    if (!slot)
        return -ENOMEM;
    struct file *replaced = file_of(*slot);
    *slot = entry_for(*file, close_on_exec);
    *file = replaced;
    descriptors->end = MAX(descriptors->end, descriptor + 1);
    return descriptor;
}

static void release(struct descriptors *descriptors, struct file *file)
{
    if (file && file->kind->leave)
        file->kind->leave(file, container_of(descriptors, struct process, descriptors)->id);
    file_put(file);
}

int descriptor_add(struct file *file, int lowest, bool close_on_exec)
{
    if (!file)
        return -ENOMEM;
    struct descriptors *descriptors = mine();
    irq_state irq = spin_lock(&descriptors->lock);
    int descriptor = MAX(lowest, descriptors->lowest_free);
    while (table_get(&descriptors->table, descriptor))
        descriptor++;
    if (lowest <= descriptors->lowest_free)
        descriptors->lowest_free = descriptor;
    int result = descriptor < MAX_DESCRIPTORS ? swap(descriptors, descriptor, &file, close_on_exec)
                                              : -EMFILE;
    spin_unlock(&descriptors->lock, irq);
    file_put(file);
    return result;
}

int descriptor_replace(struct file *file, int descriptor, bool close_on_exec)
{
    if (!file)
        return -ENOMEM;
    int result = -EBADF;
    irq_state irq = spin_lock(&mine()->lock);
    if (descriptor >= 0 && descriptor < MAX_DESCRIPTORS)
        result = swap(mine(), descriptor, &file, close_on_exec);
    spin_unlock(&mine()->lock, irq);
    if (result >= 0)
        release(mine(), file);
    else
        file_put(file);
    return result;
}

void *descriptor_get(int descriptor, const struct file_kind *kind)
{
    struct descriptors *descriptors = mine();
    irq_state irq = spin_lock(&descriptors->lock);
    struct file *file = file_of(table_get(&descriptors->table, descriptor));
    file = file && (!kind || file->kind == kind) ? file_get(file) : NULL;
    spin_unlock(&descriptors->lock, irq);
    return file;
}

static int close_one(struct descriptors *descriptors, int descriptor, bool only_on_exec)
{
    struct file *file = NULL;
    irq_state irq = spin_lock(&descriptors->lock);
    void *entry = table_get(&descriptors->table, descriptor);
    if (entry && (!only_on_exec || closes_on_exec(entry))) {
        swap(descriptors, descriptor, &file, false);
        descriptors->lowest_free = MIN(descriptors->lowest_free, descriptor);
    }
    spin_unlock(&descriptors->lock, irq);
    release(descriptors, file);
    return file ? 0 : -EBADF;
}

int descriptor_close(int descriptor)
{
    return close_one(mine(), descriptor, false);
}

int descriptor_close_on_exec(int descriptor, int value)
{
    irq_state irq = spin_lock(&mine()->lock);
    void **slot = table_slot(&mine()->table, descriptor, false);
    int result = slot && *slot ? closes_on_exec(*slot) : -EBADF;
    if (result >= 0 && value >= 0)
        *slot = entry_for(file_of(*slot), value);
    spin_unlock(&mine()->lock, irq);
    return result;
}

int descriptors_copy(struct descriptors *to, struct descriptors *from)
{
    int result = 0;
    irq_state irq = spin_lock(&from->lock);
    for (int descriptor = 0; descriptor < from->end && result >= 0; descriptor++) {
        void *entry = table_get(&from->table, descriptor);
        struct file *file = file_of(entry);
        if (!file)
            continue;
        if (table_slot(&to->table, descriptor, true))
            file = file->kind->inherit ? file->kind->inherit(file) : file_get(file);
        else
            file = NULL;
        result = file ? swap(to, descriptor, &file, closes_on_exec(entry)) : -ENOMEM;
    }
    spin_unlock(&from->lock, irq);
    return MIN(result, 0);
}

/* Only a process's last thread gets here. */
void descriptors_close(struct descriptors *descriptors, bool only_on_exec)
{
    for (int descriptor = 0; descriptor < descriptors->end; descriptor++)
        close_one(descriptors, descriptor, only_on_exec);
    if (!only_on_exec)
        table_clear(&descriptors->table);
}
