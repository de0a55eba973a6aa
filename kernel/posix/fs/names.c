/* The file system's names. A hash table leads from a whole path to its name. A list holds the names
 * in order of age, for reading directories. */
#include "posix/fs/names.h"

#define MAX_PART  255
#define MAX_NAMES 4096

struct name {
    struct list link;
    struct list bucket_link;
    struct inode *inode;
    size_t position; /* in its directory; a newer name has a higher one */
    char path[];     /* the root's is empty */
};

static struct mutex names_lock;
static struct list names = LIST_INIT(names); /* guarded by names_lock */
static struct list buckets[1024];            /* guarded by names_lock */
static int name_count;                       /* guarded by names_lock */
static size_t next_position = 2; /* guarded by names_lock; "." and ".." have the first two */

int path_tidy(const char *path, char tidy[PATH_SIZE])
{
    if (!*path)
        return -ENOENT;
    size_t end = *path == '/' ? 0 : strlen(tidy);
    while (*path) {
        size_t length = 0;
        while (path[length] && path[length] != '/')
            length++;
        if (length > MAX_PART || end + length + 2 > PATH_SIZE)
            return -ENAMETOOLONG;
        if (length == 2 && string_starts_with(path, "..")) {
            while (end > 0 && tidy[--end] != '/')
                continue;
        } else if (length > 1 || (length == 1 && *path != '.')) {
            tidy[end++] = '/';
            memcpy(tidy + end, path, length);
            end += length;
        }
        path += MAX(length, 1);
    }
    tidy[end] = '\0';
    return 0;
}

static struct list *bucket_of(const char *path, size_t length)
{
    size_t hash = 0;
    for (size_t i = 0; i < length; i++)
        hash = hash * 31 + (uint8_t)path[i];
    return &buckets[hash % COUNT_OF(buckets)];
}

static struct name *find_part(const char *path, size_t length)
{
    struct list *bucket = bucket_of(path, length);
    list_for_each(struct name, name, bucket, bucket_link) {
        if (memcmp(name->path, path, length) == 0 && name->path[length] == '\0')
            return name;
    }
    return NULL;
}

static struct name *find(const char *path)
{
    return find_part(path, strlen(path));
}

static struct name *find_parent(const char *path)
{
    return find_part(path, path_last_part(path) - 1 - path);
}

static int check_parent(const char *path)
{
    if (!*path)
        return 0;
    struct name *parent = find_parent(path);
    if (!parent)
        return -ENOENT;
    return parent->inode->type == INODE_DIRECTORY ? 0 : -ENOTDIR;
}

static int add(const char *path, struct inode *inode)
{
    int error = check_parent(path);
    if (error)
        return error;
    size_t size = strlen(path) + 1;
    bool has_room = name_count < MAX_NAMES && pages_exceed(STORAGE_RESERVE);
    struct name *name = has_room ? heap_alloc(sizeof(*name) + size) : NULL;
    if (!name)
        return -ENOSPC;
    memcpy(name->path, path, size);
    name->inode = inode_get(inode);
    inode->links++;
    inode->contents->reserve = STORAGE_RESERVE;
    name->position = next_position++;
    list_push_back(&names, &name->link);
    list_push_front(bucket_of(path, size - 1), &name->bucket_link);
    name_count++;
    return 0;
}

static void drop(struct name *name)
{
    list_remove(&name->link);
    list_remove(&name->bucket_link);
    name_count--;
    if (--name->inode->links == 0)
        name->inode->contents->reserve = 0; /* it now ends with those who have it open */
    inode_put(name->inode);
    heap_free(name);
}

static int why_missing(const char *path)
{
    return check_parent(path) == -ENOTDIR ? -ENOTDIR : -ENOENT;
}

static bool is_child(const struct name *name, const char *directory)
{
    return string_starts_with(name->path, directory) &&
           path_last_part(name->path) == name->path + strlen(directory) + 1;
}

static bool has_children(const char *path)
{
    list_for_each(struct name, name, &names, link) {
        if (is_child(name, path))
            return true;
    }
    return false;
}

void names_init(void)
{
    mutex_init(&names_lock, "file names");
    for (size_t i = 0; i < COUNT_OF(buckets); i++)
        list_init(&buckets[i]);
}

int name_find(const char *path, struct inode **inode)
{
    mutex_lock(&names_lock);
    struct name *name = find(path);
    int result = name ? 0 : why_missing(path);
    *inode = name ? inode_get(name->inode) : NULL;
    mutex_unlock(&names_lock);
    return result;
}

int name_add(const char *path, struct inode *inode, struct inode **existing)
{
    mutex_lock(&names_lock);
    struct name *name = find(path);
    int result = name ? -EEXIST : add(path, inode);
    if (name && existing)
        *existing = inode_get(name->inode);
    mutex_unlock(&names_lock);
    return result;
}

int name_remove(const char *path, bool directory)
{
    mutex_lock(&names_lock);
    struct name *name = find(path);
    int result = 0;
    if (!name)
        result = why_missing(path);
    else if (directory != (name->inode->type == INODE_DIRECTORY))
        result = directory ? -ENOTDIR : -EISDIR;
    else if (directory && has_children(path))
        result = -ENOTEMPTY;
    else
        drop(name);
    mutex_unlock(&names_lock);
    return result;
}

int name_move(const char *from, const char *to)
{
    mutex_lock(&names_lock);
    struct name *source = find(from);
    struct name *target = find(to);
    int result = 0;
    if (!source) {
        result = why_missing(from);
    } else if (source->inode->type == INODE_DIRECTORY) {
        result = -EXDEV;
    } else if (target && target->inode->type == INODE_DIRECTORY) {
        result = -EISDIR;
    } else if (!target || target->inode != source->inode) {
        result = add(to, source->inode);
        if (result == 0 && target)
            drop(target);
        if (result == 0)
            drop(source);
    }
    mutex_unlock(&names_lock);
    return result;
}

static struct name *find_inode(const struct inode *inode)
{
    list_for_each(struct name, name, &names, link) {
        if (name->inode == inode)
            return name;
    }
    return NULL;
}

int name_of_inode(const struct inode *inode, char path[PATH_SIZE])
{
    mutex_lock(&names_lock);
    struct name *name = find_inode(inode);
    if (name)
        memcpy(path, name->path, strlen(name->path) + 1);
    mutex_unlock(&names_lock);
    return name ? 0 : -ENOENT;
}

/* A name keeps its position. So a program may remove names while it reads the directory. */
void names_visit(struct inode *directory, size_t from, name_visitor *visitor, void *context)
{
    mutex_lock(&names_lock);
    struct name *own = find_inode(directory);
    struct name *parent = own && *own->path ? find_parent(own->path) : own;
    bool goes_on = own && parent && (from > 0 || visitor(".", directory, 0, context)) &&
                   (from > 1 || visitor("..", parent->inode, 1, context));
    list_for_each(struct name, name, &names, link) {
        if (goes_on && name->position >= from && is_child(name, own->path))
            goes_on = visitor(path_last_part(name->path), name->inode, name->position, context);
    }
    mutex_unlock(&names_lock);
}

struct inode *name_peek(const char *path)
{
    struct name *name = find(path);
    return name ? name->inode : NULL;
}
