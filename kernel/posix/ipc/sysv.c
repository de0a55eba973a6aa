/* The keys and ids of System V objects. */
#include "posix/ipc/sysv.h"

#include "posix/fs/inode.h"
#include "sched/timer.h"

#define MAX_OBJECTS 4096

struct spinlock sysv_lock = SPINLOCK_INIT("System V IPC");
static struct tree by_id;
static struct tree by_key;
static int count;
static int last_id; /* an id is never used twice */

static struct tree_node *find_exactly(const struct tree *tree, uint64_t key)
{
    struct tree_node *node = tree_at_or_above(tree, key);
    return node && node->key == key ? node : NULL;
}

/* Each kind has its own keys. */
static uint64_t full_key(enum sysv_kind kind, int key)
{
    return (uint64_t)kind << 32 | (uint32_t)key;
}

static long add(enum sysv_kind kind, int key, size_t size, int flags, sysv_creator *create)
{
    if (count == MAX_OBJECTS || last_id == INT32_MAX || !pages_exceed(STORAGE_RESERVE))
        return -ENOSPC;
    struct sysv_object *object;
    int error = create(size, &object);
    if (error)
        return error;
    *object = (struct sysv_object){.by_id.key = ++last_id,
                                   .by_key.key = full_key(kind, key),
                                   .kind = kind,
                                   .size = size,
                                   .changed_at = sysv_time()};
    object->permissions.key = key;
    object->permissions.mode = flags & 0777;
    tree_insert(&by_id, &object->by_id);
    if (key != IPC_PRIVATE)
        tree_insert(&by_key, &object->by_key);
    count++;
    return last_id;
}

long sysv_get(enum sysv_kind kind, int key, size_t size, int flags, sysv_creator *create)
{
    irq_state irq = spin_lock(&sysv_lock);
    struct tree_node *node = find_exactly(&by_key, full_key(kind, key));
    struct sysv_object *object = node ? container_of(node, struct sysv_object, by_key) : NULL;
    long result;
    if (!object)
        result = key == IPC_PRIVATE || (flags & IPC_CREAT) ? add(kind, key, size, flags, create)
                                                           : -ENOENT;
    else if ((flags & IPC_CREAT) && (flags & IPC_EXCL))
        result = -EEXIST;
    else
        result = size > object->size ? -EINVAL : (long)object->by_id.key;
    spin_unlock(&sysv_lock, irq);
    return result;
}

void *sysv_find(enum sysv_kind kind, int id)
{
    struct tree_node *node = find_exactly(&by_id, id);
    struct sysv_object *object = node ? container_of(node, struct sysv_object, by_id) : NULL;
    return object && object->kind == kind ? object : NULL;
}

int sysv_set(struct sysv_object *object, uintptr_t permissions)
{
    struct ipc64_perm wanted;
    if (user_read(&wanted, permissions, sizeof(wanted)))
        return -EFAULT;
    object->permissions.uid = wanted.uid;
    object->permissions.gid = wanted.gid;
    object->permissions.mode = (object->permissions.mode & ~0777) | (wanted.mode & 0777);
    object->changed_at = sysv_time();
    return 0;
}

void sysv_forget_key(struct sysv_object *object)
{
    if (object->permissions.key != IPC_PRIVATE)
        tree_remove(&by_key, &object->by_key);
    object->permissions.key = IPC_PRIVATE;
}

void sysv_free(struct sysv_object *object)
{
    sysv_forget_key(object);
    tree_remove(&by_id, &object->by_id);
    count--;
    heap_free(object);
}

long sysv_time(void)
{
    return (long)((boot_options.date + clock_now()) / NS_PER_SECOND);
}
