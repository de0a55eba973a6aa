/* Futex words that name their owner: the C library's priority-inheriting and robust mutexes. */
#include "posix/futex_owned.h"

#include "posix/process/process.h"
#include "sched/scheduler.h"
#include "sync/inherit.h"

/* The parts of such a word. */
#define HAS_WAITERS 0x80000000U /* so the owner must enter the kernel to unlock */
#define OWNER_DIED  0x40000000U
#define OWNER_ID    0x3fffffffU

#define MAX_ROBUST_MUTEXES 2048 /* the user's list may be a ring */

/* An unlock must look at every waiter that lends its priority. One loan of each priority would do,
 * so waiters of the same priority form a line, and only those at its front lend. The others wait
 * until one of those has left.
 *
 *     line of priority 5:  [ back, in order of arrival ] --> [ front ] --.
 *     line of priority 1:  [ back, in order of arrival ] --> [ front ] --+--> lenders --> owner */
#define FRONT_SIZE 8
#define LENDERS    (-1)

/* The lenders of one word, or one of its lines. It exists only while it has users. It is listed in
 * the word's bucket like a sleeper, but with the tag 0, which no wake-up matches. */
struct owned_futex {
    struct futex_sleeper entry;
    int priority;              /* of a line, or LENDERS */
    struct wait_queue waiters; /* of a line: its back */
    int users;
};

struct word {
    uintptr_t address;
    bool shared;
    struct user_key key;
    struct futex_bucket *bucket; /* the functions below need its lock */
};

int user_replace_word(uintptr_t address, uint32_t *expected, uint32_t desired)
{
    struct space *space = thread_current()->space;
    void *word;
    irq_state irq = spin_lock(&space->lock);
    int result =
        address % sizeof(desired) ? -EFAULT : space_resolve(space, address, MAY_WRITE, &word);
    if (result == -ENOMEM)
        thread_current()->interrupted = thread_current()->out_of_memory = true;
    if (result)
        result = -EFAULT;
    else if (!atomic_compare_exchange_strong((_Atomic uint32_t *)word, expected, desired))
        result = -EAGAIN;
    spin_unlock(&space->lock, irq);
    return result;
}

static bool is_about(const struct futex_sleeper *entry, const struct word *word)
{
    return entry->tag == 0 && memcmp(&entry->key, &word->key, sizeof(word->key)) == 0;
}

static struct owned_futex *find(const struct word *word, int priority)
{
    list_for_each(struct owned_futex, futex, &word->bucket->sleepers, entry.place.link) {
        if (is_about(&futex->entry, word) && futex->priority == priority)
            return futex;
    }
    return NULL;
}

/* For reports. */
static void set_holder(const struct word *word, int id)
{
    list_for_each(struct owned_futex, futex, &word->bucket->sleepers, entry.place.link) {
        if (is_about(&futex->entry, word))
            wait_queue_set_holder(&futex->waiters, id);
    }
}

/* Returns NULL if there is no memory. The program is then killed. */
static struct owned_futex *join(const struct word *word, int priority)
{
    struct owned_futex *futex = find(word, priority);
    if (!futex && !(futex = heap_alloc(sizeof(*futex)))) {
        thread_current()->interrupted = thread_current()->out_of_memory = true;
        return NULL;
    }
    if (futex->users++ == 0) {
        futex->entry.key = word->key;
        futex->priority = priority;
        list_push_back(&word->bucket->sleepers, &futex->entry.place.link);
        wait_queue_init(&futex->waiters, "futex", NULL);
        futex->waiters.label.address = word->address;
        futex->waiters.label.shared = word->shared;
    }
    return futex;
}

static void leave(struct owned_futex *futex)
{
    if (--futex->users == 0) {
        list_remove(&futex->entry.place.link);
        heap_free(futex);
    }
}

/* Takes the word if it is free, and otherwise marks it. Returns the other owner's id, 0, or an
 * error. Threads in user mode change the word too, hence the loop. */
static int take_or_mark(uintptr_t address)
{
    uint32_t me = thread_current()->id;
    uint32_t word;
    int result = user_read(&word, address, sizeof(uint32_t)) ? -EFAULT : -EAGAIN;
    while (result == -EAGAIN) {
        if ((word & OWNER_ID) == me)
            return -EDEADLK;
        result = user_replace_word(address, &word, word | (word & OWNER_ID ? HAS_WAITERS : me));
    }
    return result ? result : (int)(word & OWNER_ID);
}

/* The interrupted wait starts again, in the line where it now belongs. */
void futex_note_new_priority(struct thread *thread)
{
    if (thread->posix->place_in_line != LINE_NONE)
        thread_interrupt(thread);
}

static int lend_and_wait(const struct word *word, int owner_id, uint64_t deadline)
{
    struct thread *owner = thread_find(owner_id);
    int result = -ESRCH;
    struct owned_futex *lenders = NULL;
    if (owner && owner->space && !(lenders = join(word, LENDERS)))
        result = -EINTR;
    if (lenders) {
        set_holder(word, owner_id);
        inherit_lend(owner);
        /* The owner must pass our loan on, if it waits too. The fence pairs with the one below. */
        atomic_thread_fence(memory_order_seq_cst);
        if (owner->posix->place_in_line == LINE_BACK)
            thread_interrupt(owner);
        /* An owner that ends forgets its lenders. If it did that just before our loan, then we must
         * withdraw the loan while our reference still keeps the thread from being freed. */
        if (!owner->space) {
            inherit_withdraw();
            leave(lenders);
            lenders = NULL;
        }
    }
    thread_put(owner);
    if (!lenders)
        return result;
    result = wait_queue_sleep_until(&lenders->waiters, &word->bucket->lock, deadline);
    if (result)
        inherit_withdraw();
    leave(lenders);
    return result;
}

static bool front_is_full(const struct owned_futex *line)
{
    return line->users - (int)line->waiters.length > FRONT_SIZE; /* the caller is a user too */
}

static int wait_in_line(const struct word *word, int owner_id, uint64_t deadline)
{
    struct thread *self = thread_current();
    struct owned_futex *line = join(word, self->sync.base_priority);
    if (!line)
        return -EINTR;
    int result = owner_id;
    if (front_is_full(line)) {
        self->posix->place_in_line = LINE_BACK;
        atomic_thread_fence(memory_order_seq_cst);
    }
    /* A thread that has loans to pass on goes straight to the front. */
    if (front_is_full(line) && list_is_empty(&self->sync.lenders)) {
        set_holder(word, owner_id);
        result = wait_queue_sleep_until(&line->waiters, &word->bucket->lock, deadline);
        if (result == 0)
            result = take_or_mark(word->address);
    }
    self->posix->place_in_line = LINE_FRONT;
    if (result > 0)
        result = lend_and_wait(word, result, deadline);
    self->posix->place_in_line = LINE_NONE;
    if (!front_is_full(line))
        wait_queue_wake_one(&line->waiters, 0);
    leave(line);
    return result;
}

int futex_lock(uintptr_t address, bool shared, uint64_t deadline)
{
    struct word word = {.address = address, .shared = shared};
    if (!(word.bucket = futex_locate(address, shared, &word.key)))
        return -EFAULT;
    irq_state irq = spin_lock(&word.bucket->lock);
    int result = take_or_mark(address);
    if (result > 0)
        result = wait_in_line(&word, result, deadline);
    spin_unlock(&word.bucket->lock, irq);
    return result;
}

static int hand_over(uintptr_t address, bool shared, uint32_t news)
{
    struct word word = {.address = address, .shared = shared};
    if (!(word.bucket = futex_locate(address, shared, &word.key)))
        return -EFAULT;

    irq_state irq = spin_lock(&word.bucket->lock);
    uint32_t value;
    int result = user_read(&value, address, sizeof(value));
    if (result == 0 && (value & OWNER_ID) != (uint32_t)thread_current()->id)
        result = -EPERM;
    if (result == 0) {
        struct owned_futex *lenders = find(&word, LENDERS);
        struct thread *next = lenders ? inherit_hand_over(&lenders->waiters) : NULL;
        set_holder(&word, next ? next->id : 0);
        result = user_write_word(address, news | (next ? next->id | HAS_WAITERS : 0));
    }
    spin_unlock(&word.bucket->lock, irq);
    return result;
}

int futex_unlock(uintptr_t address, bool shared)
{
    return hand_over(address, shared, 0);
}

static void abandon(uintptr_t address, bool inherits)
{
    if (inherits) {
        hand_over(address, true, OWNER_DIED);
        return;
    }
    uint32_t word = 0;
    int result = user_read(&word, address, sizeof(uint32_t)) ? -EFAULT : -EAGAIN;
    while (result == -EAGAIN && (word & OWNER_ID) == (uint32_t)thread_current()->id)
        result = user_replace_word(address, &word, (word & HAS_WAITERS) | OWNER_DIED);
    /* A free word may mean that we died between unlocking and waking. */
    if (result == 0 || word == 0)
        futex_wake(address, true, 1, FUTEX_ANY_TAG);
}

/* The C library keeps a list of the robust mutexes that a thread holds. The lowest bit of each link
 * says whether that mutex inherits priority. */
void futex_abandon_all(void)
{
    struct {
        uintptr_t first;
        uintptr_t word_offset; /* from a link to its mutex's word */
        uintptr_t pending;     /* one that is being locked or unlocked just now */
    } head;
    uintptr_t list = thread_current()->posix->robust_list;
    thread_current()->posix->robust_list = 0;
    if (!list || user_read(&head, list, sizeof(head)))
        return;
    uintptr_t link = head.first;
    for (int i = 0; i < MAX_ROBUST_MUTEXES && (link & ~1UL) != list; i++) {
        uintptr_t next; /* read first: the next owner will reuse the link */
        if (user_read(&next, link & ~1UL, sizeof(next)))
            break;
        if (link != head.pending)
            abandon((link & ~1UL) + head.word_offset, link & 1);
        link = next;
    }
    if (head.pending)
        abandon((head.pending & ~1UL) + head.word_offset, head.pending & 1);
}
