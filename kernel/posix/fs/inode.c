/* An inode keeps its bytes in a memory object. So mmap() and read() see the same pages. */
#include "posix/fs/inode.h"

#include "lib/string.h"
#include "posix/fs/mappings.h"
#include "posix/ipc/queue.h"
#include "vm/user.h"

#include <linux/stat.h>

struct inode *inode_create(enum inode_type type, unsigned permissions)
{
    static _Atomic uint64_t last_number;
    struct inode *inode = heap_alloc(sizeof(*inode));
    if (!inode || !(inode->contents = object_create(0))) {
        heap_free(inode);
        return NULL;
    }
    inode->type = type;
    inode->number = ++last_number;
    inode->permissions = permissions;
    atomic_init(&inode->references, 1);
    list_init(&inode->pollers.watches);
    mutex_init(&inode->io, "file");
    return inode;
}

struct inode *inode_for_program(struct memory_object *program)
{
    struct inode *inode = inode_create(INODE_FILE, 0755);
    if (inode) {
        object_put(inode->contents);
        inode->contents = object_get(program);
    }
    return inode;
}

struct inode *inode_get(struct inode *inode)
{
    inode->references++;
    return inode;
}

void inode_put(struct inode *inode)
{
    if (!inode || --inode->references > 0)
        return;
    if (inode->queue)
        posix_queue_free(inode->queue);
    heap_free(inode->pipe);
    object_put(inode->contents);
    heap_free(inode);
}

unsigned inode_mode(const struct inode *inode)
{
    if (inode->type >= INODE_NULL)
        return S_IFCHR | inode->permissions;
    if (inode->type == INODE_DIRECTORY)
        return S_IFDIR | inode->permissions;
    if (inode->type == INODE_SOCKET)
        return S_IFSOCK | inode->permissions;
    return (inode->type == INODE_PIPE ? S_IFIFO : S_IFREG) | inode->permissions;
}

int inode_resize(struct inode *inode, size_t size)
{
    if (size > MAX_OBJECT_SIZE)
        return -EFBIG;
    irq_state irq = spin_lock(&inode->contents->lock);
    bool loses_pages = page_round_up(size) < page_round_up(inode->contents->size);
    object_free_pages(inode->contents, page_round_up(size) / PAGE_SIZE);
    char *last =
        size < inode->contents->size ? table_get(&inode->contents->pages, size / PAGE_SIZE) : NULL;
    if (last)
        memset(last + size % PAGE_SIZE, 0, PAGE_SIZE - size % PAGE_SIZE);
    inode->contents->size = size;
    spin_unlock(&inode->contents->lock, irq);
    /* The size is set first, so that no page fault can map those pages again. */
    if (loses_pages)
        mappings_cut(inode->contents);
    return 0;
}

static bool is_hole(struct inode *inode, size_t index)
{
    irq_state irq = spin_lock(&inode->contents->lock);
    bool hole = !table_get(&inode->contents->pages, index);
    spin_unlock(&inode->contents->lock, irq);
    return hole;
}

static long copy(struct inode *inode, size_t offset, char *buffer, size_t size, bool user,
                 bool writing)
{
    static const _Alignas(8) char zeroes[PAGE_SIZE];
    size_t done = 0;
    int error = 0;
    while (done < size && !error) {
        size_t within = (offset + done) % PAGE_SIZE;
        size_t part = MIN(size - done, PAGE_SIZE - within);
        size_t index = (offset + done) / PAGE_SIZE;
        void *page = NULL;
        if ((writing || !is_hole(inode, index)) && object_page(inode->contents, index, &page))
            return done > 0 ? (long)done : -ENOSPC;
        char *bytes = (char *)(page ? page : zeroes) + within;
        if (!user)
            memcpy(writing ? bytes : buffer + done, writing ? buffer + done : bytes, part);
        else if (writing)
            error = user_read(bytes, (uintptr_t)buffer + done, part);
        else
            error = user_write((uintptr_t)buffer + done, bytes, part);
        page_put(page);
        done += error ? 0 : part;
    }
    return done > 0 ? (long)done : error;
}

long inode_read(struct inode *inode, size_t offset, void *to, size_t size, bool user)
{
    size_t end = inode->contents->size;
    return offset < end ? copy(inode, offset, to, MIN(size, end - offset), user, false) : 0;
}

long inode_write(struct inode *inode, size_t offset, const void *from, size_t size, bool user)
{
    if (size == 0)
        return 0;
    if (offset >= MAX_OBJECT_SIZE)
        return -EFBIG;
    size = MIN(size, MAX_OBJECT_SIZE - offset);
    size_t old_end = inode->contents->size;
    if (offset + size > old_end)
        inode_resize(inode, offset + size);
    long done = copy(inode, offset, (char *)from, size, user, true);
    if (done < (long)size)
        inode_resize(inode, done > 0 ? MAX(old_end, offset + done) : old_end);
    return done;
}
