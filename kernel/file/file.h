/* Open files: whatever a descriptor can name, Baton's semaphores and mailboxes included. */
#pragma once

#include "lib/table.h"
#include "sync/spinlock.h"

#define MAX_DESCRIPTORS 32768

struct file;

/* Any of the functions may be missing; all but `inherit` may sleep. Buffers are in user memory. */
struct file_kind {
    const char *name;
    long (*read)(struct file *file, uintptr_t to, size_t size, uint64_t deadline);
    long (*write)(struct file *file, uintptr_t from, size_t size);
    unsigned (*ready)(struct file *file, unsigned wanted); /* see poll.h; without it, always */
    void (*leave)(struct file *file, int process);         /* one of its descriptors is closed */
    void (*close)(struct file *file);                      /* the last reference has gone */
    struct file *(*inherit)(struct file *file); /* if a child of fork() needs its own; or NULL */
};

/* The first member of each kind's own structure. */
struct file {
    const struct file_kind *kind;
    _Atomic int references; /* descriptors, and system calls under way */
    bool readable;
    bool writable;
    _Atomic bool nonblocking;
    _Atomic bool appending;
};

/* A zeroed structure of this size that begins with a file, or NULL. */
void *file_create(const struct file_kind *kind, size_t size);
struct file *file_get(struct file *file);
void file_put(struct file *file); /* may sleep */

INLINE uint64_t file_deadline(const struct file *file)
{
    return file->nonblocking ? NO_WAIT : FOREVER;
}

struct descriptors {
    struct spinlock lock; /* guards the rest */
    struct table table;   /* of files; the pointer's lowest bit means "close on exec" */
    int lowest_free;      /* none below this is free */
    int end;              /* none from this on is used */
};

void descriptors_init(struct descriptors *descriptors);
int descriptors_copy(struct descriptors *to, struct descriptors *from);
void descriptors_close(struct descriptors *descriptors, bool only_on_exec);

/* The rest work on the current process. These two take over the caller's reference, even when they
 * fail, and return the descriptor. A NULL file gives -ENOMEM. */
int descriptor_add(struct file *file, int lowest, bool close_on_exec);
int descriptor_replace(struct file *file, int descriptor, bool close_on_exec);

/* A reference to the file, or NULL if there is none of this kind. A NULL kind matches any. */
void *descriptor_get(int descriptor, const struct file_kind *kind);
int descriptor_close(int descriptor);

/* Returns the flag as it was, or -EBADF. A negative value changes nothing. */
int descriptor_close_on_exec(int descriptor, int value);
