/* Pipes, with names and without. */
#pragma once

#include "posix/fs/open_inode.h"

#define PIPE_PAGES 16
#define PIPE_SIZE  (PIPE_PAGES * PAGE_SIZE)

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

/* The rest is for sockets. This makes an end of a new pipe wake the socket's pollers, and gives it
 * the socket's words for reports. */
void pipe_serve_socket(struct file *end, struct poll_list *pollers, const char *awaited);

/* A read that may leave the bytes in the pipe, and a write that raises no SIGPIPE. */
long pipe_take(struct file *file, uintptr_t to, size_t size, uint64_t deadline, bool peeks);
long pipe_give(struct file *file, uintptr_t from, size_t size, bool is_user, uint64_t deadline);
void pipe_raise_signal(void);

/* From now on, a read of the empty pipe returns 0. With `refuses_writes`, a write gives -EPIPE. */
void pipe_shut(struct file *end, bool refuses_writes);
