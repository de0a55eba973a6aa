/* Pipes, with names and without. */
#pragma once

#include "posix/fs/open_inode.h"

/* What reports say that a thread waits for. */
#define PIPE_DATA "data in a pipe"
#define PIPE_ROOM "room in a pipe"

extern const struct file_kind pipe_kind;

struct inode *pipe_create(unsigned permissions); /* or NULL */

/* Makes a new end, for reading, for writing or for both. With `waits`, it first sleeps until the
 * other end is open too, or fails with -EINTR. */
int pipe_open(struct inode *inode, bool readable, bool writable, bool waits, struct file **end);

/* A write, from the program's memory or from the kernel's. */
long pipe_put(struct file *file, uintptr_t from, size_t size, bool is_user);

bool pipe_has_reader(const struct inode *inode);
size_t pipe_unread(struct file *end); /* the bytes that it holds; may sleep */
