/* The few files under /proc/self that the C library relies on. */
#pragma once

#include "posix/fs/inode.h"

#define PROC_SELF "/proc/self/"

/* Gives a reference to the inode for a tidy path that starts with PROC_SELF. */
int proc_file_find(const char *path, struct inode **inode);

/* A write to task/ID/comm, from user memory. */
long proc_file_rename(int id, uintptr_t from, size_t size);
