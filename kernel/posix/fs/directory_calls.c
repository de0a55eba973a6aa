/* The working directory, and reading a directory. */
#include "posix/calls.h"
#include "posix/fs/host_files.h"
#include "posix/fs/names.h"
#include "posix/fs/open_inode.h"

#include <linux/fcntl.h>

/* What readdir() gets for each name. */
struct entry {
    uint64_t inode;
    uint64_t next_position;
    uint16_t size; /* with the name, and padded to a multiple of 8 */
    uint8_t type;
    char name[256 + 5];
};

struct listing {
    struct open_inode *directory;
    uintptr_t buffer;
    size_t room;
    size_t used;
    int error;
};

/* Gives a reference. */
static int get_directory(int descriptor, struct open_inode **open)
{
    struct file *file = descriptor_get(descriptor, NULL);
    *open = (struct open_inode *)file;
    if (file && inode_of(file) && inode_of(file)->type == INODE_DIRECTORY)
        return 0;
    file_put(file);
    return file ? -ENOTDIR : -EBADF;
}

int directory_path(int descriptor, char *tidy)
{
    if (descriptor == AT_FDCWD) {
        struct process *process = thread_current()->process;
        irq_state irq = spin_lock(&process->lock);
        memcpy(tidy, process->posix->directory, strlen(process->posix->directory) + 1);
        spin_unlock(&process->lock, irq);
        return 0;
    }
    struct open_inode *open;
    int error = get_directory(descriptor, &open);
    if (error)
        return error;
    error = name_of_inode(open->inode, tidy);
    file_put(&open->file);
    return error;
}

static long move_to(const char *tidy)
{
    struct process *process = thread_current()->process;
    irq_state irq = spin_lock(&process->lock);
    memcpy(process->posix->directory, tidy, strlen(tidy) + 1);
    spin_unlock(&process->lock, irq);
    return 0;
}

long sys_chdir(uintptr_t path)
{
    char tidy[PATH_SIZE];
    struct inode *inode = NULL;
    int error = path_read(tidy, AT_FDCWD, path);
    if (!error)
        error = path_find(tidy, &inode);
    if (!error && inode->type != INODE_DIRECTORY)
        error = -ENOTDIR;
    if (error == -ENOENT)
        host_files_note_missing("file", AT_FDCWD, path);
    inode_put(inode);
    return error ? error : move_to(tidy);
}

long sys_fchdir(int descriptor)
{
    char tidy[PATH_SIZE];
    int error = descriptor < 0 ? -EBADF : directory_path(descriptor, tidy);
    return error ? error : move_to(tidy);
}

long sys_getcwd(uintptr_t buffer, size_t size)
{
    char tidy[PATH_SIZE];
    directory_path(AT_FDCWD, tidy);
    const char *path = *tidy ? tidy : "/";
    size_t needed = strlen(path) + 1;
    if (size < needed)
        return -ERANGE;
    return user_write(buffer, path, needed) ? -EFAULT : (long)needed;
}

static bool add_entry(const char *name, struct inode *inode, size_t position, void *context)
{
    struct listing *listing = context;
    size_t size = (offsetof(struct entry, name) + strlen(name) + 8) & ~7UL;
    struct entry entry = {inode->number, position + 1, size, inode_mode(inode) >> 12, ""};
    memcpy(entry.name, name, strlen(name));
    listing->error = size > listing->room - listing->used
                         ? -EINVAL
                         : user_write(listing->buffer + listing->used, &entry, size);
    if (listing->error)
        return false;
    listing->used += size;
    listing->directory->position = position + 1;
    return true;
}

long sys_getdents64(int descriptor, uintptr_t buffer, unsigned size)
{
    struct listing listing = {.buffer = buffer, .room = size};
    int error = get_directory(descriptor, &listing.directory);
    if (error)
        return error;
    struct inode *inode = listing.directory->inode;
    mutex_lock(&inode->io);
    names_visit(inode, listing.directory->position, add_entry, &listing);
    /* The listing is complete. A loop that makes a file for each name must not meet those too. */
    if (listing.error == 0)
        listing.directory->position = INT64_MAX;
    mutex_unlock(&inode->io);
    file_put(&listing.directory->file);
    return listing.used > 0 ? (long)listing.used : listing.error;
}
