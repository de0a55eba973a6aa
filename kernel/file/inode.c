/* An inode is a sparse array of pages. Mappings and read() see the same ones. */
#include "file/inode.h"

#include "ipc/posix_queue.h"
#include "lib/string.h"
#include "mm/shortage.h"
#include "mm/user.h"

struct inode *inode_create(enum inode_type type, unsigned permissions)
{
    static _Atomic uint64_t last_number;
    struct inode *inode = heap_alloc(sizeof(*inode));
    if (!inode)
        return NULL;
    inode->type = type;
    inode->number = ++last_number;
    inode->permissions = permissions;
    atomic_init(&inode->references, 1);
    mutex_init(&inode->io, "file");
    spin_init(&inode->lock, "inode");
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
    inode_resize(inode, 0);
    table_clear(&inode->pages);
    heap_free(inode);
}

int inode_resize(struct inode *inode, size_t size)
{
    if (size > MAX_FILE_SIZE)
        return -EFBIG;
    irq_state irq = spin_lock(&inode->lock);
    for (size_t index = page_round_up(size) / PAGE_SIZE; index * PAGE_SIZE < inode->size; index++) {
        void **slot = table_slot(&inode->pages, index, false);
        if (slot) {
            page_put(*slot);
            *slot = NULL;
        } else {
            index |= TABLE_ROW - 1; /* the whole row is missing */
        }
    }
    char *last = size < inode->size ? table_get(&inode->pages, size / PAGE_SIZE) : NULL;
    if (last)
        memset(last + size % PAGE_SIZE, 0, PAGE_SIZE - size % PAGE_SIZE);
    inode->size = size;
    spin_unlock(&inode->lock, irq);
    return 0;
}

int inode_page(struct inode *inode, size_t index, void **page)
{
    int result = -ENXIO;
    irq_state irq = spin_lock(&inode->lock);
    if (index < page_round_up(inode->size) / PAGE_SIZE) {
        /* A file with a name outlives whoever fills it, so it may not take the last of memory. */
        bool may_grow = inode->links == 0 || !shortage_refuses_storage();
        void **slot = table_slot(&inode->pages, index, may_grow);
        if (slot && !*slot && may_grow)
            *slot = page_alloc();
        result = slot && *slot ? 0 : -ENOMEM;
        if (result == 0) {
            *page = *slot;
            page_get(*page);
        }
    }
    spin_unlock(&inode->lock, irq);
    return result;
}

static bool is_hole(struct inode *inode, size_t index)
{
    irq_state irq = spin_lock(&inode->lock);
    bool hole = !table_get(&inode->pages, index);
    spin_unlock(&inode->lock, irq);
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
        if ((writing || !is_hole(inode, index)) && inode_page(inode, index, &page))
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
    size_t end = inode->size;
    return offset < end ? copy(inode, offset, to, MIN(size, end - offset), user, false) : 0;
}

long inode_write(struct inode *inode, size_t offset, const void *from, size_t size, bool user)
{
    if (size == 0)
        return 0;
    if (offset >= MAX_FILE_SIZE)
        return -EFBIG;
    size = MIN(size, MAX_FILE_SIZE - offset);
    size_t old_end = inode->size;
    if (offset + size > old_end)
        inode_resize(inode, offset + size);
    long done = copy(inode, offset, (char *)from, size, user, true);
    if (done < (long)size)
        inode_resize(inode, done > 0 ? MAX(old_end, offset + done) : old_end);
    return done;
}
