/* System V IPC: semaphore sets, shared memory and message queues. A program finds an object by a
 * number called its key, and then uses it by its id. An object lasts until somebody removes it,
 * even if no process is left that knows of it.
 *
 * One lock guards all of them. A waker finishes the work of the thread that it wakes, so a woken
 * thread never touches the object again. That is why an object can be freed at once. */
#pragma once

#include "lib/tree.h"
#include "sync/wait_queue.h"

#include <linux/ipc.h>

enum sysv_kind {
    SYSV_SEMAPHORES,
    SYSV_MEMORY,
    SYSV_MESSAGES
};

/* The first member of each kind's own structure. */
struct sysv_object {
    struct tree_node by_id;
    struct tree_node by_key;
    enum sysv_kind kind;
    size_t size;                   /* semaphores in a set, or bytes in a segment */
    struct ipc64_perm permissions; /* kept for IPC_STAT, and never enforced */
    long changed_at;               /* in seconds since 1970, like the other times */
};

extern struct spinlock sysv_lock;

/* semget(), shmget() and msgget(). Returns the id of the object with this key. If that must be
 * made, `create` gets the size, and sets *made to a new object. */
typedef int sysv_creator(size_t size, struct sysv_object **made);
long sysv_get(enum sysv_kind kind, int key, size_t size, int flags, sysv_creator *create);

/* These need the lock. */
void *sysv_find(enum sysv_kind kind, int id);                    /* or NULL */
int sysv_set(struct sysv_object *object, uintptr_t permissions); /* for IPC_SET */
void sysv_forget_key(struct sysv_object *object);
void sysv_free(struct sysv_object *object);

long sysv_time(void);

/* A region that maps the segment has been added or removed. These need no lock. */
struct segment;
void sysv_note_attach(struct segment *segment);
void sysv_note_detach(struct segment *segment);

/* For a process that ends. The second must follow the end of its address space. */
void sysv_undo_semaphores(void);
void sysv_free_unused_segments(void);

/* Whether all three kinds have this command. */
INLINE bool sysv_is_common_command(int command)
{
    return command == IPC_RMID || command == IPC_SET || command == IPC_STAT;
}
