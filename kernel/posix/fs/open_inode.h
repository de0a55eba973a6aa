/* An inode that has been opened: a file with a position. */
#pragma once

#include "file/file.h"
#include "posix/fs/inode.h"

struct open_inode {
    struct file file;
    struct inode *inode;
    size_t position; /* guarded by the inode's `io` */
};

extern const struct file_kind open_inode_kind;

/* The inode behind a file. NULL for the core's kinds, such as the console. */
struct inode *inode_of(struct file *file);

/* Takes over the caller's reference, even when it returns NULL. */
struct file *open_inode(struct inode *inode, bool readable, bool writable);

/* Reads or writes at *position, and advances that. May sleep. */
long open_inode_transfer(struct open_inode *open, size_t *position, uintptr_t buffer, size_t size,
                         bool writing);

/* Fills a buffer in user memory with random bytes. */
long random_read(uintptr_t to, size_t size);
