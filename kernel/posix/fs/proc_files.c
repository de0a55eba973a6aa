/* Each of these files but the program is made when it is opened, and shows that moment.
 *   exe           the running program
 *   maps          the regions; pthread_getattr_np() looks here for the main thread's stack
 *   task/ID/comm  a thread's name, for pthread_getname_np() and pthread_setname_np() */
#include "posix/fs/proc_files.h"

#include "posix/calls.h"
#include "posix/fs/names.h"

static bool append(struct inode *inode, const char *text)
{
    return inode_write(inode, inode->contents->size, text, strlen(text), false) ==
           (long)strlen(text);
}

static bool list_regions(struct inode *inode)
{
    struct space *space = thread_current()->space;
    bool fits = true;
    irq_state irq = spin_lock(&space->lock);
    for (struct region *region = region_from(space, 0); region && fits;
         region = region_from(space, region->end)) {
        const struct mapping *mapping = &region->mapping;
        char line[96];
        format(line, sizeof(line), "%lx-%lx %c%c%c%c %lx 00:00 0\n", region->node.key, region->end,
               mapping->rights & MAY_READ ? 'r' : '-', mapping->rights & MAY_WRITE ? 'w' : '-',
               mapping->rights & MAY_EXECUTE ? 'x' : '-', mapping->shared ? 's' : 'p',
               mapping->object ? mapping->offset : 0);
        fits = append(inode, line);
    }
    spin_unlock(&space->lock, irq);
    return fits;
}

/* The ID of "task/ID/comm", or 0. */
static int thread_named_by(const char *path)
{
    if (!string_starts_with(path, "task/"))
        return 0;
    int id = 0;
    for (path += strlen("task/"); *path >= '0' && *path <= '9' && id < INT32_MAX / 10; path++)
        id = 10 * id + (*path - '0');
    return strcmp(path, "/comm") == 0 ? id : 0;
}

static int show_name(struct inode *inode, int id)
{
    struct thread *thread = thread_find_sibling(id);
    if (!thread)
        return -ENOENT;
    char name[LINUX_NAME_SIZE];
    name_copy(name, thread->posix->linux_name, sizeof(name));
    thread_put(thread);
    inode->thread = id;
    return append(inode, name) && append(inode, "\n") ? 0 : -ENOMEM;
}

int proc_file_find(const char *path, struct inode **inode)
{
    path += strlen(PROC_SELF);
    if (strcmp(path, "exe") == 0) {
        *inode = inode_for_program(thread_current()->process->program);
        return *inode ? 0 : -ENOMEM;
    }
    bool is_maps = strcmp(path, "maps") == 0;
    struct inode *made = inode_create(is_maps ? INODE_FILE : INODE_THREAD_NAME, 0644);
    int error = -ENOMEM;
    if (made && is_maps)
        error = list_regions(made) ? 0 : -ENOMEM;
    else if (made)
        error = show_name(made, thread_named_by(path));
    if (error)
        inode_put(made);
    *inode = error ? NULL : made;
    return error;
}

long proc_file_rename(int id, uintptr_t from, size_t size)
{
    char name[LINUX_NAME_SIZE] = {0};
    if (user_read(name, from, MIN(size, sizeof(name) - 1)))
        return -EFAULT;
    struct thread *thread = thread_find_sibling(id);
    if (!thread)
        return -ESRCH;
    name_copy(thread->name, name, sizeof(thread->name));
    posix_on_rename(thread);
    thread_put(thread);
    return (long)size;
}
