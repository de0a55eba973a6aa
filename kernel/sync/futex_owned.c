/* Futex words that name their owner: the C library's priority-inheriting and robust mutexes. */
#include "mm/user.h"
#include "proc/process.h"
#include "sync/futex.h"
#include "sync/inherit.h"

/* The parts of such a word. */
#define HAS_WAITERS 0x80000000U /* so the owner must enter the kernel to unlock */
#define OWNER_DIED  0x40000000U
#define OWNER_ID    0x3fffffffU

/* Takes the word if it is free, and otherwise marks it. Returns the other owner's id, 0, or an
 * error. Threads in user mode change the word too, hence the loop. */
static int take_or_mark(uintptr_t address)
{
    uint32_t me = thread_current()->id;
    uint32_t word;
    int result = user_read_word(&word, address) ? -EFAULT : -EAGAIN;
    while (result == -EAGAIN) {
        if ((word & OWNER_ID) == me)
            return -EDEADLK;
        result = user_replace_word(address, &word, word | (word & OWNER_ID ? HAS_WAITERS : me));
    }
    return result ? result : (int)(word & OWNER_ID);
}

int futex_lock(uintptr_t address, bool shared, uint64_t deadline)
{
    struct futex_key key = {.inherits = true};
    struct futex_bucket *bucket = futex_locate(address, shared, &key);
    if (!bucket)
        return -EFAULT;

    irq_state irq = spin_lock(&bucket->lock);
    int result = take_or_mark(address);
    struct thread *owner = result > 0 ? thread_find(result) : NULL;
    if (result > 0 && (!owner || !owner->process || owner->process->id == INIT_ID)) {
        result = -ESRCH;
    } else if (result > 0) {
        struct futex *futex = futex_open(bucket, &key, address);
        wait_queue_set_holder(&futex->waiters, owner->id);
        inherit_lend(owner);
        result = wait_queue_sleep_until(&futex->waiters, &bucket->lock, deadline);
        if (result)
            inherit_withdraw();
        futex_close(futex);
    }
    spin_unlock(&bucket->lock, irq);
    thread_put(owner);
    return result;
}

static int hand_over(uintptr_t address, bool shared, uint32_t news)
{
    struct futex_key key = {.inherits = true};
    struct futex_bucket *bucket = futex_locate(address, shared, &key);
    if (!bucket)
        return -EFAULT;

    irq_state irq = spin_lock(&bucket->lock);
    uint32_t word;
    int result = user_read_word(&word, address);
    if (result == 0 && (word & OWNER_ID) != (uint32_t)thread_current()->id)
        result = -EPERM;
    if (result == 0) {
        struct futex *futex = futex_find(bucket, &key);
        struct thread *next = futex ? inherit_hand_over(&futex->waiters) : NULL;
        if (next)
            wait_queue_set_holder(&futex->waiters, next->id);
        result = user_write_word(address, news | (next ? next->id | HAS_WAITERS : 0));
    }
    spin_unlock(&bucket->lock, irq);
    return result;
}

int futex_unlock(uintptr_t address, bool shared)
{
    return hand_over(address, shared, 0);
}

void futex_abandon(uintptr_t address, bool inherits)
{
    if (inherits) {
        hand_over(address, true, OWNER_DIED);
        return;
    }
    uint32_t word = 0;
    int result = user_read_word(&word, address) ? -EFAULT : -EAGAIN;
    while (result == -EAGAIN && (word & OWNER_ID) == (uint32_t)thread_current()->id)
        result = user_replace_word(address, &word, (word & HAS_WAITERS) | OWNER_DIED);
    /* A free word may mean that we died between unlocking and waking. */
    if (result == 0 || word == 0)
        futex_wake(address, true, 1, FUTEX_ANY_TAG);
}
