/* Open files, and each process's table of descriptors. */
#include "file/file.h"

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

/* The last reference closes the file. */
void file_put(struct file *file)
{
    if (!file || --file->references > 0)
        return;
    IF_POSIX(posix_on_close_file(file));
    if (file->kind->close)
        file->kind->close(file);
    heap_free(file);
}

struct descriptor *descriptor_make_room(struct descriptors *descriptors, int descriptor)
{
    void **row = table_slot(&descriptors->rows, descriptor / DESCRIPTORS_IN_ROW, true);
    if (row && !*row)
        *row = heap_alloc(DESCRIPTORS_IN_ROW * sizeof(struct descriptor));
    descriptors->end = MAX(descriptors->end, descriptor + 1);
    return descriptor_at(descriptors, descriptor);
}

/* POSIX demands the lowest free number. `lowest_free` saves searching from 0 each time. Needs the
 * lock. */
static int add(struct descriptors *descriptors, struct file *file, int lowest, bool close_on_exec)
{
    int descriptor = MAX(lowest, descriptors->lowest_free);
    while (descriptor_file(descriptors, descriptor))
        descriptor++;
    if (lowest <= descriptors->lowest_free)
        descriptors->lowest_free = descriptor;
    if (descriptor >= MAX_DESCRIPTORS)
        return -EMFILE;
    struct descriptor *entry = descriptor_make_room(descriptors, descriptor);
    if (!file || !entry)
        return -ENOMEM;
    *entry = (struct descriptor){file, close_on_exec};
    return descriptor;
}

int descriptor_add(struct file *file, int lowest, bool close_on_exec)
{
    struct descriptors *descriptors = thread_current()->descriptors;
    irq_state irq = spin_lock(&descriptors->lock);
    int result = add(descriptors, file, lowest, close_on_exec);
    spin_unlock(&descriptors->lock, irq);
    if (result < 0)
        file_put(file);
    return result;
}

/* The reference keeps the file alive, even if another thread closes the descriptor meanwhile. */
void *descriptor_get(int descriptor, const struct file_kind *kind)
{
    struct descriptors *descriptors = thread_current()->descriptors;
    irq_state irq = spin_lock(&descriptors->lock);
    struct file *file = descriptor_file(descriptors, descriptor);
    if (file && (!kind || file->kind == kind))
        file->references++;
    else
        file = NULL;
    spin_unlock(&descriptors->lock, irq);
    return file;
}

void descriptor_drop(struct descriptors *descriptors, struct file *file)
{
    IF_POSIX(if (file) posix_on_close_descriptor(file, descriptors->owner));
    if (file && file->kind->leave)
        file->kind->leave(file, descriptors->owner);
    file_put(file);
}

int descriptor_close(struct descriptors *descriptors, int descriptor)
{
    irq_state irq = spin_lock(&descriptors->lock);
    struct file *file = descriptor_file(descriptors, descriptor);
    if (file) {
        *descriptor_at(descriptors, descriptor) = (struct descriptor){0};
        descriptors->lowest_free = MIN(descriptors->lowest_free, descriptor);
    }
    spin_unlock(&descriptors->lock, irq);
    descriptor_drop(descriptors, file); /* it may sleep, so the spinlock is released first */
    return file ? 0 : -EBADF;
}

/* Returns false if there is no memory. */
static bool inherit(struct descriptors *to, int descriptor, const struct descriptor *original)
{
    struct descriptor *copy = descriptor_make_room(to, descriptor);
    if (!copy)
        return false;
    struct file *file = original->file;
    copy->file = file->kind->inherit ? file->kind->inherit(file) : file_get(file);
    copy->close_on_exec = original->close_on_exec;
    return copy->file != NULL;
}

/* Nobody else can see `to` yet, so it needs no lock. */
int descriptors_copy(struct descriptors *to, struct descriptors *from)
{
    int error = 0;
    irq_state irq = spin_lock(&from->lock);
    for (int descriptor = 0; descriptor < from->end && !error; descriptor++) {
        struct descriptor *original = descriptor_at(from, descriptor);
        if (original && original->file && !inherit(to, descriptor, original))
            error = -ENOMEM;
    }
    spin_unlock(&from->lock, irq);
    return error;
}

void descriptors_close(struct descriptors *descriptors)
{
    for (int descriptor = 0; descriptor < descriptors->end; descriptor++)
        descriptor_close(descriptors, descriptor);
    for (int row = 0; row * DESCRIPTORS_IN_ROW < descriptors->end; row++)
        heap_free(table_get(&descriptors->rows, row));
    table_clear(&descriptors->rows);
}
