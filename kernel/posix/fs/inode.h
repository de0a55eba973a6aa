/* Inodes: the files themselves, as opposed to their names. All of them are in memory. */
#pragma once

#include "posix/io/poll.h"
#include "sync/mutex.h"
#include "vm/object.h"

/* Files and queued messages outlive the program that made them. They must leave this many pages, so
 * that later programs can still run. */
#define STORAGE_RESERVE (pages_total / 8)

enum inode_type {
    INODE_FILE,
    INODE_DIRECTORY,
    INODE_PIPE,
    INODE_SOCKET,
    INODE_EVENTFD,
    INODE_QUEUE,       /* a POSIX message queue */
    INODE_THREAD_NAME, /* see proc_files.c */
    INODE_NULL,        /* this and the rest are devices */
    INODE_ZERO,
    INODE_RANDOM
};

struct inode {
    enum inode_type type;
    uint64_t number;
    _Atomic unsigned permissions; /* kept for stat(), and never enforced: there are no users */
    _Atomic int references;
    _Atomic int links; /* names */
    struct pipe *pipe; /* for INODE_PIPE */
    struct poll_list pollers;
    struct posix_queue *queue; /* for INODE_QUEUE */
    int thread;                /* for INODE_THREAD_NAME */
    struct mutex io;           /* makes each read() and write() one step */
    struct memory_object *contents;
};

/* None of these sleeps. */
struct inode *inode_create(enum inode_type type, unsigned permissions); /* or NULL */
struct inode *inode_for_program(struct memory_object *program);         /* or NULL */
struct inode *inode_get(struct inode *inode);
void inode_put(struct inode *inode);
unsigned inode_mode(const struct inode *inode); /* as stat() gives it */
int inode_resize(struct inode *inode, size_t size);

/* Copy between an inode and the kernel's memory, or with `user` the current program's. They return
 * the count, or an error if that is 0. Reading stops at the end; writing moves the end. */
long inode_read(struct inode *inode, size_t offset, void *to, size_t size, bool user);
long inode_write(struct inode *inode, size_t offset, const void *from, size_t size, bool user);
