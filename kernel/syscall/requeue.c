/* Today's glibc never moves a sleeper, so sync/futex.c knows nothing of it. One that is moved
 * leaves its futex for good, and sleeps on in a list here, with a note of the word that it now
 * waits on. */
#include "syscall/requeue.h"

#include "mm/user.h"
#include "sched/thread.h"
#include "sync/futex.h"

struct moved {
    struct list link;
    struct thread *thread;
    struct futex_key key; /* cleared when it is woken */
    struct wait_queue queue;
};

static struct spinlock moved_lock = SPINLOCK_INIT("moved sleepers");
static struct list all_moved = LIST_INIT(all_moved); /* guarded by moved_lock */
static _Atomic int moved_count;

/* Wakes and then moves those who were moved to `from` before. Needs moved_lock. */
static int pass_on(const struct futex_key *from, const struct futex_key *to, long wake, long total)
{
    int done = 0;
    list_for_each(struct moved, moved, &all_moved, link) {
        if (done >= total || moved->key.memory != from->memory || moved->key.offset != from->offset)
            continue;
        bool wakes = done++ < wake;
        moved->key = wakes ? (struct futex_key){0} : *to;
        if (wakes)
            wait_queue_wake_one(&moved->queue, 0);
    }
    return done;
}

/* Returns what to tell the sleeper. With no memory it just wakes, which a futex may always do. */
static int note_move(struct thread *thread, const struct futex_key *key, uintptr_t address)
{
    struct moved *moved = heap_alloc(sizeof(*moved));
    if (!moved)
        return 0;
    *moved = (struct moved){.thread = thread, .key = *key};
    wait_queue_init(&moved->queue, "futex", NULL);
    moved->queue.label.address = address;
    list_push_back(&all_moved, &moved->link);
    moved_count++;
    return REQUEUED;
}

int requeue(uintptr_t from, uintptr_t to, bool shared, int wake, int move, const uint32_t *expected)
{
    struct futex_key from_key = {0};
    struct futex_key to_key = {0};
    struct futex_bucket *bucket = futex_locate(from, shared, &from_key);
    if (wake < 0 || move < 0)
        return -EINVAL;
    if (!bucket || !futex_locate(to, shared, &to_key))
        return -EFAULT;

    irq_state irq = spin_lock(&bucket->lock);
    uint32_t value;
    int done = expected ? user_read_word(&value, from) : 0;
    if (expected && done == 0 && value != *expected)
        done = -EAGAIN;
    if (done == 0) {
        spin_acquire(&moved_lock);
        long total = (long)wake + move;
        done = pass_on(&from_key, &to_key, wake, total);
        struct futex *futex = futex_find(bucket, &from_key);
        for (; futex && futex->waiters.length > 0 && done < total; done++) {
            struct waiter *first = list_first(struct waiter, &futex->waiters.waiters, place.link);
            wait_queue_wake(&futex->waiters, first,
                            done < wake ? 0 : note_move(first->thread, &to_key, to));
        }
        spin_release(&moved_lock);
    }
    spin_unlock(&bucket->lock, irq);
    return done;
}

int requeue_wait(uint64_t deadline)
{
    irq_state irq = spin_lock(&moved_lock);
    struct moved *mine = container_of(all_moved.next, struct moved, link);
    while (mine->thread != thread_current())
        mine = container_of(mine->link.next, struct moved, link);
    int result = mine->key.memory ? wait_queue_sleep_until(&mine->queue, &moved_lock, deadline) : 0;
    list_remove(&mine->link);
    moved_count--;
    spin_unlock(&moved_lock, irq);
    heap_free(mine);
    return result;
}

int requeue_wake(uintptr_t address, bool shared, int count)
{
    struct futex_key key = {0};
    if (moved_count == 0 || !futex_locate(address, shared, &key))
        return 0;
    irq_state irq = spin_lock(&moved_lock);
    int woken = pass_on(&key, &key, count, count);
    spin_unlock(&moved_lock, irq);
    return woken;
}
