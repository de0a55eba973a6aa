/* Futexes: sleeping on a word of user memory. The C library builds its locks on them, and enters
 * the kernel only when a thread must wait. `shared` words may lie in memory that processes share.
 */
#pragma once

#include "sync/wait_queue.h"

#define FUTEX_ANY_TAG UINT32_MAX

void futex_init(void);

/* Sleeps if the word still holds `expected`, or fails with -EAGAIN. A wake-up reaches it only if
 * their tags have a bit in common. */
int futex_wait(uintptr_t address, bool shared, uint32_t expected, uint32_t tag, uint64_t deadline);

/* Wakes up to `count` sleepers, the most urgent first, and returns how many. */
int futex_wake(uintptr_t address, bool shared, int count, uint32_t tag);

/* futex_owned.c: words that hold their owner's id, so that the kernel can lend it priority, and
 * can tell the next owner if it dies. */
int futex_lock(uintptr_t address, bool shared, uint64_t deadline);
int futex_unlock(uintptr_t address, bool shared);
void futex_abandon(uintptr_t address, bool inherits); /* if the current thread owns it */

/* What the two files share. */
struct futex_key {
    const void *memory; /* an address space, or a shared inode */
    uint64_t offset;
    bool inherits;
};

struct futex_bucket {
    struct spinlock lock;
    struct list futexes; /* guarded by lock */
};

/* The kernel's side of a word. It is in a bucket only while somebody waits there. */
struct futex {
    struct list link;
    struct futex_key key;
    struct wait_queue waiters;
    struct futex *spare; /* see futex_open() */
};

/* NULL if the address is bad. The other three need the bucket's lock. */
struct futex_bucket *futex_locate(uintptr_t address, bool shared, struct futex_key *key);
struct futex *futex_find(struct futex_bucket *bucket, const struct futex_key *key);
struct futex *futex_open(struct futex_bucket *bucket, const struct futex_key *key,
                         uintptr_t address);
void futex_close(struct futex *futex);
