/* The file system's names, which are whole paths. Each of these may sleep. */
#pragma once

#include "lib/string.h"
#include "posix/fs/inode.h"

INLINE bool string_starts_with(const char *text, const char *prefix)
{
    return memcmp(text, prefix, strlen(prefix)) == 0;
}

void names_init(void);

/* Rewrites a path as the others want it: from the root, with no "." or ".." or doubled slash.
 * `tidy` comes in holding the directory that a relative path starts from. */
int path_tidy(const char *path, char tidy[PATH_SIZE]);

/* Gives a reference to the inode. */
int name_find(const char *path, struct inode **inode);

/* Gives the inode one more name. If the name is taken, fails with -EEXIST, and, unless `existing`
 * is NULL, gives a reference to what has it. */
int name_add(const char *path, struct inode *inode, struct inode **existing);

int name_remove(const char *path, bool directory);
int name_move(const char *from, const char *to); /* not for directories */

/* Gives the oldest of its names, or fails with -ENOENT. */
int name_of_inode(const struct inode *inode, char path[PATH_SIZE]);

/* Calls the visitor for each entry of a directory from this position on, until it returns false. */
typedef bool name_visitor(const char *name, struct inode *inode, size_t position, void *context);
void names_visit(struct inode *directory, size_t from, name_visitor *visitor, void *context);

/* Takes no lock and no reference, so all other threads must have stopped. */
struct inode *name_peek(const char *path);
