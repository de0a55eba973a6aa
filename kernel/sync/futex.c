/* Futexes. A hash table leads from a word to the queue of those who sleep on it. */
#include "sync/futex.h"

#include "lib/random.h"
#include "mm/user.h"
#include "sched/thread.h"

static struct futex_bucket buckets[2048];

struct sleeper {
    struct waiter waiter;
    uint32_t tag;
};

void futex_init(void)
{
    for (size_t i = 0; i < COUNT_OF(buckets); i++) {
        spin_init(&buckets[i].lock, "futex bucket");
        list_init(&buckets[i].futexes);
    }
}

struct futex_bucket *futex_locate(uintptr_t address, bool shared, struct futex_key *key)
{
    struct space *space = thread_current()->space;
    key->memory = space;
    key->offset = address;
    bool valid = address < USER_TOP;
    if (shared) {
        /* Two processes may see one word at different addresses. */
        irq_state irq = spin_lock(&space->lock);
        struct region *region = region_at(space, address);
        valid = region != NULL;
        if (region && region->mapping.shared) {
            key->memory = region->mapping.inode;
            key->offset = region->mapping.offset + (address - region->node.key);
        }
        spin_unlock(&space->lock, irq);
    }
    uint64_t hash = random_scramble((uintptr_t)key->memory + key->offset);
    return valid ? &buckets[hash % COUNT_OF(buckets)] : NULL;
}

struct futex *futex_find(struct futex_bucket *bucket, const struct futex_key *key)
{
    list_for_each(struct futex, futex, &bucket->futexes, link) {
        if (futex->key.offset == key->offset && futex->key.memory == key->memory &&
            futex->key.inherits == key->inherits)
            return futex;
    }
    return NULL;
}

/* Each thread brings a futex structure of its own, so that waiting never fails for lack of memory.
 * The first to arrive at a word leaves its one there; the others put theirs on a list of spares.
 * Whoever leaves takes one away, and the last takes the one that was in use. */
struct futex *futex_open(struct futex_bucket *bucket, const struct futex_key *key,
                         uintptr_t address)
{
    struct futex *mine = thread_current()->futex;
    struct futex *futex = futex_find(bucket, key);
    if (futex) {
        mine->spare = futex->spare;
        futex->spare = mine;
        return futex;
    }
    mine->key = *key;
    mine->spare = NULL;
    wait_queue_init(&mine->waiters, "futex", NULL);
    mine->waiters.label.address = address;
    list_push_front(&bucket->futexes, &mine->link);
    return mine;
}

void futex_close(struct futex *futex)
{
    thread_current()->futex = futex->spare ? futex->spare : futex;
    if (futex->spare)
        futex->spare = futex->spare->spare;
    else
        list_remove(&futex->link);
}

int futex_wait(uintptr_t address, bool shared, uint32_t expected, uint32_t tag, uint64_t deadline)
{
    struct futex_key key = {0};
    struct futex_bucket *bucket = futex_locate(address, shared, &key);
    if (!bucket)
        return -EFAULT;
    IF_TRACING(trace_futex(address));

    /* The word is read under the bucket's lock. A waker changes the word first and takes the lock
     * after, so either we see its change or it sees us in the queue. */
    irq_state irq = spin_lock(&bucket->lock);
    uint32_t value;
    int result = user_read_word(&value, address);
    if (result == 0 && value != expected)
        result = -EAGAIN;
    if (result == 0) {
        struct futex *futex = futex_open(bucket, &key, address);
        struct sleeper sleeper = {.waiter.place.rank = thread_priority(thread_current()),
                                  .tag = tag};
        result = wait_queue_sleep_as(&futex->waiters, &sleeper.waiter, &bucket->lock, deadline);
        futex_close(futex);
    }
    spin_unlock(&bucket->lock, irq);
    return result;
}

int futex_wake(uintptr_t address, bool shared, int count, uint32_t tag)
{
    struct futex_key key = {0};
    struct futex_bucket *bucket = futex_locate(address, shared, &key);
    if (!bucket)
        return -EFAULT;

    int woken = 0;
    irq_state irq = spin_lock(&bucket->lock);
    struct futex *futex = futex_find(bucket, &key);
    if (futex) {
        wait_queue_for_each(waiter, &futex->waiters) {
            if (woken < count && (container_of(waiter, struct sleeper, waiter)->tag & tag)) {
                wait_queue_wake(&futex->waiters, waiter, 0);
                woken++;
            }
            if (woken >= count)
                break;
        }
    }
    spin_unlock(&bucket->lock, irq);
    return woken;
}
