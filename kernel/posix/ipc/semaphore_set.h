/* System V semaphores. They come in sets, and one semop() may change several of a set at once. It
 * makes all of its changes, or it waits and makes none. So a philosopher can take both forks in one
 * step. sysv_lock guards everything here. */
#pragma once

#include "posix/ipc/sysv.h"

#include <linux/sem.h>

#define MAX_SEMAPHORES 250 /* in a set */
#define MAX_OPERATIONS 250 /* in one call */

struct set_member {
    short value;
    bool has_changed; /* it is in its set's `changed` */
    int last_process;
    struct tree stopped; /* the requests that cannot go on until this value changes */
};

struct semaphore_set {
    struct sysv_object object;
    struct set_member *members;
    struct wait_queue waiters;
    uint64_t next_ticket;
    uint8_t changed[MAX_SEMAPHORES]; /* the members whose waiters have yet to be served */
    int changed_count;
    struct list undo_records;
    long used_at;
};

/* What must be added to each semaphore of one set when one process ends. */
struct semaphore_undo {
    struct list set_link;
    struct list process_link;
    struct semaphore_set *set;
    short amounts[];
};

/* One semop(). It lives on the caller's stack. The caller fills in the first four fields. */
struct semop_request {
    struct sembuf operations[MAX_OPERATIONS];
    size_t count;
    int process;
    struct semaphore_undo *undo; /* or NULL */

    struct waiter waiter;
    uint64_t ticket;               /* the lowest is served first */
    struct set_member *stopped_by; /* or NULL */
    struct tree_node node;         /* in that member's tree */
};

/* Makes all the operations, or none. May sleep, and gives up as a wait queue does. */
int semaphore_set_operate(struct semaphore_set *set, struct semop_request *request,
                          uint64_t deadline);

/* Sets one value for the current process. Call semaphore_set_serve() after the last. */
void semaphore_set_store(struct semaphore_set *set, size_t index, int value);

/* Finishes every request that the changed values allow. */
void semaphore_set_serve(struct semaphore_set *set);

/* How many requests wait for this semaphore to be zero, or else for it to grow. */
int semaphore_set_count_waiters(struct semaphore_set *set, size_t index, bool for_zero);

void semaphore_set_wake_all(struct semaphore_set *set, int error);
