/* The tree of folders. Each schedule builds its own when the program first uses a path. As on
 * Baton, the program starts in the root, and nothing of the host's is there. */
#include "models/paths.h"

#include "core/heap.h"
#include "core/json.h"
#include <fcntl.h>
#include <string.h>

#define MOST_NOTES 16

const struct resource_type folder_type = {.name = "folder", .format = S_IFDIR};

static struct resource *root, *devices;
static struct resource *working PER_PROCESS; /* NULL for the root */
static struct object *tree;
static size_t last_place;

static void reset(void)
{
    root = NULL;
    last_place = 0;
}
OBSERVE(begin, reset);

static struct entry **link_to(struct resource *folder, const char *name)
{
    struct entry **link = &folder->entries;
    while (*link && strcmp((*link)->name, name) != 0)
        link = &(*link)->next;
    return link;
}

void folder_add(struct resource *folder, const char *name, struct resource *resource)
{
    struct entry *entry = shared_allocate(sizeof(*entry) + strlen(name) + 1, 0, 0);
    *entry = (struct entry){.resource = resource, .place = ++last_place};
    memcpy(entry->name, name, strlen(name));
    *link_to(folder, name) = entry;
    resource->links++;
    state_change_hidden();
}

void folder_remove(struct resource *folder, const char *name)
{
    struct entry **link = link_to(folder, name);
    (*link)->resource->links--;
    *link = (*link)->next;
    state_change_hidden();
}

struct resource *folder_create(struct resource *parent, const char *name, mode_t mode)
{
    struct resource *folder = resource_create(&folder_type, name);
    folder->mode = mode & ALLPERMS;
    folder_add(folder, ".", folder);
    folder_add(folder, "..", parent ? parent : folder);
    if (parent)
        folder_add(parent, name, folder);
    return folder;
}

static void add_device(const char *name, const struct resource_type *type)
{
    struct resource *device = resource_create(type, name);
    device->mode = DEFFILEMODE;
    folder_add(devices, name, device);
}

struct resource *working_folder(void)
{
    if (!root) {
        tree = object_create("names", NULL);
        root = folder_create(NULL, "/", ACCESSPERMS);
        folder_create(root, "tmp", ACCESSPERMS);
        devices = folder_create(root, "dev", ACCESSPERMS);
        folder_create(devices, "shm", ACCESSPERMS);
        add_device("null", &null_type);
        add_device("zero", &zero_type);
        add_device("random", &random_type);
        add_device("urandom", &random_type);
        given_files_add();
    }
    return working ? working : root;
}

void working_folder_set(struct resource *folder)
{
    working = folder;
    state_change_hidden();
}

void path_step(enum action action, bool writes)
{
    working_folder();
    struct operation operation = operation_on(tree, action);
    operation.accesses[0].writes = writes;
    object_step(operation);
    sync_acquire(&tree->clock);
    if (writes) {
        sync_release(&tree->clock);
        object_set(tree, tree->value + 1, OFFER_ALL);
    }
}

int path_take(struct place *place, int start, const char *path)
{
    place->folder = NULL;
    if (take_string(place->path, path, sizeof(place->path)) == sizeof(place->path))
        return ENAMETOOLONG;
    if (place->path[0] == '/' || start == AT_FDCWD)
        return 0;
    const struct open_file *open = descriptor_get(start, NULL);
    if (!open)
        return EBADF;
    place->folder = open->resource;
    return 0;
}

/* Linux has many files in these folders, and Baton has some. The checker cannot say which. */
static void refuse_special(const struct resource *folder, const char *name)
{
    if (current && (folder == devices ||
                    (folder == root && (strcmp(name, "proc") == 0 || strcmp(name, "sys") == 0))))
        schedule_abandon("the files in /dev, /proc and /sys");
}

void path_need_rights(const struct resource *resource, mode_t rights)
{
    if (~resource->mode & rights)
        schedule_doubt("a file or a folder whose permissions stop everybody but root");
}

int path_follow(struct place *place)
{
    char *name = strcpy(place->name, ".");
    const char *rest = place->path;
    struct resource *start = place->folder ? place->folder : working_folder();
    place->resource = place->folder = rest[0] == '/' ? root : start;
    if (!rest[0])
        return ENOENT;
    for (size_t length; *(rest += strspn(rest, "/")); rest += length) {
        length = strcspn(rest, "/");
        if (!place->resource || place->resource->type != &folder_type)
            return place->resource ? ENOTDIR : ENOENT;
        path_need_rights(place->resource, S_IXUSR);
        if (length > NAME_MAX)
            return ENAMETOOLONG;
        *(char *)mempcpy(name, rest, length) = '\0';
        place->folder = place->resource;
        const struct entry *entry = *link_to(place->folder, name);
        if (!entry)
            refuse_special(place->folder, name);
        place->resource = entry ? entry->resource : NULL;
    }
    place->must_be_folder = rest[-1] == '/';
    if (place->must_be_folder && place->resource && place->resource->type != &folder_type)
        return ENOTDIR;
    return place->folder->removed ? ENOENT : 0;
}

void path_tell_missing(const struct place *place)
{
    static uint64_t told[MOST_NOTES];
    uint64_t key = hash_add(value_at((uintptr_t)place->path, strlen(place->path)), 0);
    if (!is_first_sight(key, told, COUNT_OF(told)))
        return;
    json_begin("missing");
    json_text("path", place->path);
    json_end();
}
