/* Inodes: the contents of in-memory files, and of shared memory that has no name. */
#pragma once

#include "lib/table.h"
#include "mm/page.h"
#include "sync/mutex.h"

#define MAX_FILE_SIZE (TABLE_SIZE * PAGE_SIZE)

enum inode_type {
    INODE_FILE,
    INODE_DIRECTORY,
    INODE_QUEUE,       /* a POSIX message queue */
    INODE_THREAD_NAME, /* see proc_files.c */
    INODE_NULL,        /* this and the rest are devices */
    INODE_ZERO,
    INODE_RANDOM
};

struct inode {
    enum inode_type type;
    uint64_t number;
    unsigned permissions; /* kept for stat(), and never enforced: there are no users */
    _Atomic int references;
    _Atomic int links;         /* names */
    const char *image;         /* for a program that the host has symbols for, what it calls it */
    struct posix_queue *queue; /* for INODE_QUEUE */
    int thread;                /* for INODE_THREAD_NAME */
    struct mutex io;           /* makes each read() and write() one step */
    struct spinlock lock;      /* guards the pages, and changes of size */
    struct table pages;
    _Atomic size_t size;
};

/* None of these sleeps. */
struct inode *inode_create(enum inode_type type, unsigned permissions); /* or NULL */
struct inode *inode_get(struct inode *inode);
void inode_put(struct inode *inode);
int inode_resize(struct inode *inode, size_t size);

/* A reference to one of its pages. -ENXIO beyond its end, or -ENOMEM. */
int inode_page(struct inode *inode, size_t index, void **page);

/* Copy between an inode and the kernel's memory, or with `user` the current program's. They return
 * the count, or an error if that is 0. Reading stops at the end; writing moves the end. */
long inode_read(struct inode *inode, size_t offset, void *to, size_t size, bool user);
long inode_write(struct inode *inode, size_t offset, const void *from, size_t size, bool user);
