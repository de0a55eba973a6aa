/* Open files and descriptors. A "file" is anything that a program can hold a handle to: the
 * console, a semaphore, a mailbox. A descriptor is an index into the process's table of files.
 *
 *     descriptor 3 --> [ table of the process ] --> struct file --> struct file_kind
 */
#pragma once

#include "mm/table.h"
#include "sched/thread.h"

#define MAX_DESCRIPTORS 32768
#define MAX_TRANSFER    0x7ffff000UL /* bytes in one read() or write(), as on Linux */

struct file;

/* What can be done with one kind of file. Any of the functions may be NULL. All but `inherit` may
 * sleep. Buffers are in user memory. */
struct file_kind {
    long (*read)(struct file *file, uintptr_t to, size_t size, uint64_t deadline);
    long (*write)(struct file *file, uintptr_t from, size_t size);
    void (*leave)(struct file *file, int process); /* one of its descriptors is closed */
    void (*close)(struct file *file);              /* the last reference has gone */
    struct file *(*inherit)(struct file *file);    /* makes a separate file for a child of fork() */
    IF_POSIX(unsigned (*ready)(struct file *file, unsigned wanted)); /* for poll() */
};

/* The first member of each kind's own structure. */
struct file {
    const struct file_kind *kind;
    _Atomic int references; /* descriptors, and system calls that are using it */
    bool readable;
    bool writable;
    _Atomic bool nonblocking;
    IF_POSIX(_Atomic bool appending);
};

/* Makes a zeroed structure of this size that begins with a file. Returns it, or NULL. */
void *file_create(const struct file_kind *kind, size_t size);
struct file *file_get(struct file *file);
void file_put(struct file *file); /* may sleep */

/* How long a read or a write may wait. */
INLINE uint64_t file_deadline(const struct file *file)
{
    return file->nonblocking ? NO_WAIT : FOREVER;
}

struct descriptor {
    struct file *file; /* or NULL, if the descriptor is free */
    bool close_on_exec;
};

#define DESCRIPTORS_IN_ROW 16

/* A process's table of files. It grows a row at a time. */
struct descriptors {
    int owner;            /* the id of that process */
    struct spinlock lock; /* guards the rest */
    struct table rows;    /* each is an array of struct descriptor */
    int lowest_free;      /* no descriptor below this one is free */
    int end;              /* no descriptor from this one on has ever been used */
};

/* Returns a descriptor's entry, or NULL if its row is missing. Needs the lock. */
INLINE struct descriptor *descriptor_at(struct descriptors *descriptors, unsigned descriptor)
{
    void **row = table_slot(&descriptors->rows, descriptor / DESCRIPTORS_IN_ROW, false);
    return row && *row ? (struct descriptor *)*row + descriptor % DESCRIPTORS_IN_ROW : NULL;
}

/* The same, but it allocates a missing row. NULL then means that there was no memory. */
struct descriptor *descriptor_make_room(struct descriptors *descriptors, int descriptor);

/* The file that has this descriptor, or NULL. Needs the lock. */
INLINE struct file *descriptor_file(struct descriptors *descriptors, int descriptor)
{
    struct descriptor *entry = descriptor_at(descriptors, descriptor);
    return entry ? entry->file : NULL;
}

/* Gives the file the current process's lowest free descriptor from `lowest` on, and returns that.
 * Takes over the caller's reference, even when it fails. A NULL file gives -ENOMEM. */
int descriptor_add(struct file *file, int lowest, bool close_on_exec);

/* Returns a reference to one of the current process's files, or NULL if there is none of this kind.
 * A NULL kind matches any. */
void *descriptor_get(int descriptor, const struct file_kind *kind);

/* Fails with -EBADF if the descriptor is free. Closing may sleep. */
int descriptor_close(struct descriptors *descriptors, int descriptor);

/* Drops the reference of a descriptor that has been taken out of this table. Accepts NULL. */
void descriptor_drop(struct descriptors *descriptors, struct file *file);

int descriptors_copy(struct descriptors *to, struct descriptors *from); /* for fork() */
void descriptors_close(struct descriptors *descriptors);                /* for exit() */
