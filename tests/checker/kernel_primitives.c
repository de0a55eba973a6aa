/* Drives the kernel's own locks and mailboxes:
 *     baton check --in-kernel tests/checker/kernel_primitives.c CASE
 * Plain variables stand for guarded data, so a lock that orders too little shows as a data race. */
#include "kernel_threads.h"

#include "ipc/inbox.h"
#include "sync/condvar.h"
#include "sync/semaphore.h"
#include <baton/check.h>
#include <string.h>

#define SOON 1 /* a deadline that may come at any moment */

typedef void body(void *argument);

static struct spinlock spinlock;
static struct wait_queue queue;
static struct semaphore semaphore;
static struct mutex mutex, inner_mutex;
static struct condvar condvar;
static struct mailbox mailbox;
static struct inbox inboxes[2];

static struct thread *threads[3];
static int results[3];
static int guarded;

static int me(void *argument)
{
    return (int)(intptr_t)argument;
}

static void start(int index, body *run, int priority)
{
    static const char *const names[] = {"first", "second", "third"};
    threads[index] = kernel_thread_start(run, (void *)(intptr_t)index, names[index], priority);
}

static void join_all(void)
{
    for (size_t index = 0; index < COUNT_OF(threads) && threads[index]; index++)
        kernel_thread_join(threads[index]);
}

static void run(body *first, body *second, body *third)
{
    start(0, first, 0);
    start(1, second, 0);
    if (third)
        start(2, third, 0);
    join_all();
}

/* Spins until this many threads sleep in the queue. */
static void await_waiters(struct spinlock *lock, const struct wait_queue *sleepers, unsigned count)
{
    for (bool enough = false; !enough;) {
        irq_state irq = spin_lock(lock);
        enough = sleepers->length == count;
        spin_unlock(lock, irq);
    }
}

static void add_under_spinlock(void *unused)
{
    struct spinlock own = SPINLOCK_INIT("own");
    irq_state irq = spin_lock(&own);
    ASSERT(!irq_are_on() && !spin_is_mine(&spinlock));
    spin_acquire(&spinlock);
    spin_release(&own); /* out of order */
    ASSERT(spin_is_mine(&spinlock) && !spin_is_mine(&own));
    guarded++;
    spin_unlock(&spinlock, irq);
    ASSERT(irq_are_on());
    assert_may_sleep();
    (void)unused;
}

static void spinlock_excludes(void)
{
    run(add_under_spinlock, add_under_spinlock, add_under_spinlock);
    ASSERT(guarded == 3);
}

/* The first sleeps without a limit. It needs no loop, since only a waker ends its wait. */
static void pass_gate(void *argument)
{
    irq_state irq = spin_lock(&spinlock);
    int result = guarded             ? 7
                 : me(argument) == 0 ? wait_queue_sleep(&queue, &spinlock)
                                     : wait_queue_sleep_until(&queue, &spinlock, SOON);
    ASSERT(result == 7 ? guarded : result == -ETIMEDOUT && me(argument) == 1);
    spin_unlock(&spinlock, irq);
}

static void open_gate(void *unused)
{
    irq_state irq = spin_lock(&spinlock);
    guarded = 1;
    wait_queue_wake_all(&queue, 7);
    spin_unlock(&spinlock, irq);
    (void)unused;
}

static void queue_wakes_all(void)
{
    run(pass_gate, pass_gate, open_gate);
    ASSERT(queue.length == 0 && list_is_empty(&queue.waiters));
}

static void add_under_semaphore(void *unused)
{
    ASSERT(semaphore_wait(&semaphore) == 0);
    guarded++;
    ASSERT(semaphore_signal(&semaphore) == 0);
    (void)unused;
}

static void semaphore_excludes(void)
{
    semaphore_init(&semaphore, "s", 1, SEMAPHORE_BINARY);
    run(add_under_semaphore, add_under_semaphore, add_under_semaphore);
    ASSERT(guarded == 3 && semaphore.value == 1);
    ASSERT(semaphore_signal(&semaphore) == 0 && semaphore.value == 1);
}

static void take(void *argument)
{
    results[me(argument)] = semaphore_wait(&semaphore);
}

static void take_soon(void *argument)
{
    results[me(argument)] = semaphore_wait_until(&semaphore, SOON);
}

static void take_interruptibly(void *argument)
{
    results[me(argument)] = semaphore_wait_until(&semaphore, FOREVER);
}

static void give_two(void *unused)
{
    ASSERT(semaphore_signal_n(&semaphore, 2) == 0);
    (void)unused;
}

/* No unit is lost on a waiter that times out, and none is made up. */
static void semaphore_times_out(void)
{
    run(take, take_soon, give_two);
    ASSERT(results[0] == 0 && (results[1] == 0 || results[1] == -ETIMEDOUT));
    ASSERT(semaphore.value == (results[1] != 0) && semaphore.waiters.length == 0);
}

static void semaphore_is_interrupted(void)
{
    start(0, take_interruptibly, 0);
    start(1, give_two, 0);
    kernel_thread_interrupt(threads[0]);
    join_all();
    ASSERT(results[0] == 0 ? semaphore.value == 1 : results[0] == -EINTR && semaphore.value == 2);
}

static void destroy(void *unused)
{
    ASSERT(semaphore_destroy(&semaphore) == 0);
    (void)unused;
}

static void semaphore_is_destroyed(void)
{
    run(take, take_soon, destroy);
    ASSERT(results[0] == -EIDRM && (results[1] == -EIDRM || results[1] == -ETIMEDOUT));
    ASSERT(semaphore_signal(&semaphore) == -EIDRM);
}

static void semaphore_serves_in_order(void)
{
    for (int index = 0; index < 2; index++) {
        start(index, take, 0);
        await_waiters(&semaphore.lock, &semaphore.waiters, index + 1);
    }
    semaphore_signal(&semaphore);
    ASSERT(semaphore_wait_until(&semaphore, NO_WAIT) == -EAGAIN); /* no newcomer gets in first */
    kernel_thread_join(threads[0]);
    semaphore_signal(&semaphore);
    kernel_thread_join(threads[1]);
}

static void add_under_mutex(void *argument)
{
    mutex_lock(&mutex);
    results[me(argument)] = ++guarded;
    mutex_unlock(&mutex);
}

static void mutex_excludes(void)
{
    start(0, add_under_mutex, 0);
    start(1, add_under_mutex, 1);
    start(2, add_under_mutex, 0);
    join_all();
    ASSERT(guarded == 3 && !mutex.owner && thread_priority(threads[0]) == 0);
}

static void mutex_lends_priority(void)
{
    mutex_lock(&mutex);
    for (int index = 0; index < 2; index++) {
        start(index, add_under_mutex, index + 1);
        await_waiters(&mutex.lock, &mutex.waiters, index + 1);
        ASSERT(thread_priority(thread_current()) == index + 1);
    }
    mutex_lock(&inner_mutex);
    mutex_unlock(&mutex); /* out of order */
    ASSERT(thread_priority(thread_current()) == 0);
    mutex_unlock(&inner_mutex);
    join_all();
    ASSERT(results[1] == 1 && results[0] == 2); /* the more urgent went first */
}

static void await_news(void *unused)
{
    mutex_lock(&mutex);
    if (!guarded)
        condvar_wait(&condvar, &mutex);
    ASSERT(mutex.owner == thread_current() && guarded);
    mutex_unlock(&mutex);
    (void)unused;
}

static void await_news_soon(void *unused)
{
    mutex_lock(&mutex);
    int result = guarded ? 0 : condvar_wait_until(&condvar, &mutex, SOON);
    ASSERT(mutex.owner == thread_current() && (result == 0 ? guarded : result == -ETIMEDOUT));
    mutex_unlock(&mutex);
    (void)unused;
}

static void tell_news(void *unused)
{
    mutex_lock(&mutex);
    guarded = 1;
    mutex_unlock(&mutex);
    condvar_signal(&condvar);
    (void)unused;
}

static void condvar_loses_no_signal(void)
{
    run(await_news, tell_news, NULL);
}

static void condvar_times_out(void)
{
    run(tell_news, await_news_soon, NULL);
}

static void condvar_wakes_all(void)
{
    start(0, await_news, 0);
    start(1, await_news, 0);
    mutex_lock(&mutex);
    guarded = 1;
    condvar_broadcast(&condvar);
    mutex_unlock(&mutex);
    join_all();
}

static int send(struct mailbox *to, char content, uint64_t deadline)
{
    struct transfer transfer = {.message = message_alloc(1, 0)};
    transfer.message->data[0] = content;
    int result = mailbox_send(to, &transfer, deadline);
    if (result)
        message_free(transfer.message);
    return result;
}

/* The content, or a negative errno. */
static int unpack(int result, struct transfer *transfer)
{
    if (result)
        return result;
    int content = (unsigned char)transfer->message->data[0];
    message_free(transfer->message);
    return content;
}

static int receive(uint64_t deadline)
{
    struct transfer transfer = {.room = 1};
    return unpack(mailbox_receive(&mailbox, &transfer, deadline), &transfer);
}

/* Each case with a mailbox is searched both as a rendezvous and with room for one message. */
static void make_mailbox(void)
{
    mailbox_init(&mailbox, "box", baton_choose(2), false);
}

static void send_three(void *unused)
{
    for (char content = 1; content <= 3; content++)
        ASSERT(send(&mailbox, content, FOREVER) == 0);
    (void)unused;
}

static void receive_three(void *unused)
{
    for (int content = 1; content <= 3; content++)
        ASSERT(receive(FOREVER) == content);
    (void)unused;
}

static void mailbox_keeps_order(void)
{
    make_mailbox();
    run(send_three, receive_three, NULL);
    ASSERT(mailbox.queued == 0 && receive(NO_WAIT) == -EAGAIN);
}

static void send_soon(void *argument)
{
    results[me(argument)] = send(&mailbox, (char)(1 + me(argument)), SOON);
}

static void receive_soon(void *argument)
{
    results[me(argument)] = receive(SOON);
}

/* A message arrives once if its send succeeded, and otherwise never. */
static void mailbox_times_out(void)
{
    make_mailbox();
    run(send_soon, send_soon, receive_soon);
    ASSERT(mailbox.queued <= mailbox.capacity);
    int left = receive(NO_WAIT);
    for (int sender = 0; sender < 2; sender++)
        ASSERT((results[2] == sender + 1) + (left == sender + 1) == (results[sender] == 0));
}

static void send_until_closed(void *unused)
{
    int result = 0;
    for (int count = 0; count < 3 && result == 0; count++)
        result = send(&mailbox, 1, FOREVER);
    ASSERT(result == -EIDRM);
    (void)unused;
}

static void receive_one(void *unused)
{
    int result = receive(FOREVER);
    ASSERT(result == 1 || result == -EIDRM);
    (void)unused;
}

static void mailbox_is_closed(void)
{
    make_mailbox();
    start(0, send_until_closed, 0);
    start(1, receive_one, 0);
    mailbox_close(&mailbox, -EIDRM);
    join_all();
    ASSERT(mailbox.queued == 0);
}

static void perhaps_post_and_end(void *argument)
{
    results[me(argument)] = baton_choose(2) ? send(&inboxes[0].mailbox, 1, NO_WAIT) : -ESRCH;
    inbox_close(&inboxes[1]);
}

static void inbox_hears_of_the_end(void)
{
    inbox_init(&inboxes[0], "main", 0, 1);
    inbox_init(&inboxes[1], "first", 0, 1);
    start(0, perhaps_post_and_end, 0);
    struct transfer transfer = {.room = 1, .from = thread_id(threads[0])};
    int result = unpack(inbox_receive(&inboxes[0], &inboxes[1], &transfer, FOREVER), &transfer);
    join_all();
    ASSERT(result == (results[0] == 0 ? 1 : -ESRCH));
}

static const struct {
    const char *name;
    void (*run)(void);
} cases[] = {
    {"spinlock-excludes", spinlock_excludes},
    {"queue-wakes-all", queue_wakes_all},
    {"semaphore-excludes", semaphore_excludes},
    {"semaphore-times-out", semaphore_times_out},
    {"semaphore-is-interrupted", semaphore_is_interrupted},
    {"semaphore-is-destroyed", semaphore_is_destroyed},
    {"semaphore-serves-in-order", semaphore_serves_in_order},
    {"mutex-excludes", mutex_excludes},
    {"mutex-lends-priority", mutex_lends_priority},
    {"condvar-loses-no-signal", condvar_loses_no_signal},
    {"condvar-times-out", condvar_times_out},
    {"condvar-wakes-all", condvar_wakes_all},
    {"mailbox-keeps-order", mailbox_keeps_order},
    {"mailbox-times-out", mailbox_times_out},
    {"mailbox-is-closed", mailbox_is_closed},
    {"inbox-hears-of-the-end", inbox_hears_of_the_end},
};

int main(int argc, char **argv)
{
    spin_init(&spinlock, "test");
    wait_queue_init(&queue, "gate", NULL);
    semaphore_init(&semaphore, "s", 0, SEMAPHORE_COUNTING);
    mutex_init(&mutex, "m");
    mutex_init(&inner_mutex, "inner");
    condvar_init(&condvar, "c");
    for (size_t index = 0; index < COUNT_OF(cases) && argc == 2; index++) {
        if (strcmp(argv[1], cases[index].name) == 0) {
            cases[index].run();
            return 0;
        }
    }
    panic("name one of the cases");
}
