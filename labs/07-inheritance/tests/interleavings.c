/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. */
#include "kernel_threads.h"
#include "lab.h"
#include "sync/inherit.h"
#include "sync/mutex.h"

#include <baton/check.h>
#include <semaphore.h>
#include <stdlib.h>

static struct mutex a, b;

static void pass_through(void *mutex)
{
    mutex_lock(mutex);
    mutex_unlock(mutex);
}

/* Two threads lend to one owner, by different mutexes, and one's priority changes meanwhile. */
static void lenders(void)
{
    mutex_init(&a, "A");
    mutex_init(&b, "B");
    mutex_lock(&a);
    mutex_lock(&b);
    struct thread *ann = kernel_thread_start(pass_through, &a, "Ann", 20);
    struct thread *bob = kernel_thread_start(pass_through, &b, "Bob", 40);
    inherit_set_base_priority(ann, 30);
    mutex_unlock(&a);
    mutex_unlock(&b);
    int priority = thread_priority(thread_current());
    lab_expect(priority == 0, "main holds nothing, but has priority %d", priority);
    kernel_thread_join(ann);
    kernel_thread_join(bob);
}

/* A chain of waiters leads to Dee, who waits for main. Dee gives up, ends and is freed, while Cyd
 * makes a call that travels along the chain. Or all of them, and Cyd, wait for Dee herself. */
static struct thread *chain_end;
static bool ends_at_dee;
static sem_t has_lent, may_end;

static void lend_to(void *owner)
{
    irq_state irq = irq_disable();
    inherit_lend(owner);
    irq_restore(irq);
}

static void withdraw(void)
{
    irq_state irq = irq_disable();
    inherit_withdraw();
    irq_restore(irq);
}

static void wait_and_end(void *owner)
{
    lend_to(owner);
    sem_post(&has_lent);
    sem_wait(&may_end);
    withdraw();
    inherit_forget_lenders(thread_current());
}

static void travel(void *unused)
{
    (void)unused;
    unsigned call = baton_choose(ends_at_dee ? 1 : 3); /* no new loan to one who is ending */
    if (call == 0)
        lend_to(chain_end);
    sem_post(&may_end);
    if (call == 0)
        withdraw();
    else if (call == 1)
        lend_to(chain_end);
    else
        inherit_set_base_priority(chain_end, 30);
}

static void leave_chain(int length)
{
    ends_at_dee = baton_choose(2);
    sem_init(&has_lent, 0, 0);
    sem_init(&may_end, 0, 0);
    struct thread *dee = chain_end = kernel_thread_start(wait_and_end, thread_current(), "Dee", 10);
    sem_wait(&has_lent);
    for (int i = 0; i < length; i++) {
        struct thread *waiter = kernel_thread_start(lend_to, chain_end, "a waiter", 10);
        kernel_thread_join(waiter);
        chain_end = ends_at_dee ? dee : waiter;
    }
    struct thread *cyd = kernel_thread_start(travel, NULL, "Cyd", 40);
    kernel_thread_join(dee);
    free(dee);
    kernel_thread_join(cyd);
    int priority = thread_priority(thread_current());
    lab_expect(priority == 0, "nobody waits for main any more, but it has priority %d", priority);
}

static void leavers(void)
{
    leave_chain(1 + baton_choose(3));
}

/* The lengths are those after which a walk is likely to pause. */
static void long_chains(void)
{
    static const int lengths[] = {4, 5, 8, 9, 10, 16, 17, 32, 33};
    leave_chain(lengths[baton_choose(COUNT_OF(lengths))]);
}

/* Any two calls at once, by main and by Cyd. Ann and Bob are already waiting for main. */
enum who {
    MAIN,
    ANN,
    BOB,
    CYD,
    DEE,
    NOBODY
};
static const char *const names[NOBODY] = {"main", "Ann", "Bob", "Cyd", "Dee"};
static struct thread *threads[NOBODY];

/* What the calls should lead to. */
static int base[NOBODY] = {0, 20, 10, 40, 1};
static enum who waits_for[NOBODY] = {NOBODY, MAIN, MAIN, NOBODY, NOBODY};

BATON_UNCHECKED static int priority_due(enum who who)
{
    int due = base[who];
    for (enum who other = MAIN; other < NOBODY; other++) {
        int lent = waits_for[other] == who ? priority_due(other) : 0;
        due = MAX(due, lent);
    }
    return due;
}

static void lend(enum who lender, enum who owner, bool gives_up)
{
    lend_to(threads[owner]);
    if (gives_up)
        withdraw();
    waits_for[lender] = gives_up ? NOBODY : owner;
}

static void set_base(enum who who, int priority)
{
    inherit_set_base_priority(threads[who], priority);
    base[who] = priority;
}

/* The waiters need not really sleep, so the search has only two threads to interleave. */
static enum who hand_over(int count)
{
    static const enum who queued[] = {ANN, BOB, DEE};
    static struct waiter waiters[3];
    wait_queue_init(&a.waiters, "mutex", "A");
    for (int i = 0; i < count; i++, a.waiters.length++) {
        waiters[i].thread = threads[queued[i]];
        list_insert_ranked(&a.waiters.waiters, &waiters[i].place);
    }
    irq_state irq = irq_disable();
    struct thread *owner = inherit_hand_over(&a.waiters);
    irq_restore(irq);
    enum who heir = owner == threads[ANN] ? ANN : owner == threads[BOB] ? BOB : DEE;
    for (int i = 0; i < count; i++)
        waits_for[queued[i]] = queued[i] == heir ? NOBODY : heir;
    return heir;
}

static void prepare(void *who)
{
    if (waits_for[(intptr_t)who] == MAIN)
        lend((intptr_t)who, MAIN, false);
}

static void prepare_all(void)
{
    threads[MAIN] = thread_current();
    for (intptr_t who = ANN; who <= DEE; who += who == BOB ? 2 : 1) {
        threads[who] = kernel_thread_start(prepare, (void *)who, names[who], base[who]);
        kernel_thread_join(threads[who]);
    }
}

static void expect_priorities(enum who first)
{
    for (enum who who = first; who < NOBODY; who++)
        lab_expect(thread_priority(threads[who]) == priority_due(who),
                   "%s has priority %d, but its base and its waiters make %d", names[who],
                   thread_priority(threads[who]), priority_due(who));
}

static void disturb(void *choice)
{
    if ((intptr_t)choice <= BOB)
        set_base((intptr_t)choice, (intptr_t)choice == ANN ? 5 : 30);
    else
        lend(CYD, (intptr_t)choice == CYD ? BOB : MAIN, (intptr_t)choice != CYD);
}

static void pairs(void)
{
    prepare_all();
    unsigned call = baton_choose(5);
    threads[CYD] = kernel_thread_start(disturb, (void *)(intptr_t)baton_choose(5), "Cyd", 40);
    if (call == 0)
        hand_over(2);
    else if (call <= 2)
        lend(MAIN, DEE, call == 2);
    else if (call == 3)
        set_base(DEE, 15);
    else
        inherit_forget_lenders(threads[MAIN]);
    kernel_thread_join(threads[CYD]);
    expect_priorities(call == 4 ? ANN : MAIN);
}

static void raise_two(void *unused)
{
    (void)unused;
    set_base(ANN, 30);
    set_base(DEE, 25);
}

/* Priorities change while main picks among three waiters. Dee's is never the highest. */
static void choice(void)
{
    base[ANN] = 5;
    waits_for[DEE] = MAIN;
    prepare_all();
    threads[CYD] = kernel_thread_start(raise_two, NULL, "Cyd", 40);
    lab_expect(hand_over(3) != DEE, "the mutex went to Dee, whose priority was never the highest");
    kernel_thread_join(threads[CYD]);
    expect_priorities(MAIN);
}

const struct lab_case lab_cases[] = {{"lenders", lenders},         {"leavers", leavers},
                                     {"long-chains", long_chains}, {"pairs", pairs},
                                     {"choice", choice},           {0}};
