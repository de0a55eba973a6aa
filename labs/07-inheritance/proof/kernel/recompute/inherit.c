/* Another design: one list of all loans, from which every priority is worked out afresh. */
#include "sync/inherit.h"

static struct spinlock lock = SPINLOCK_INIT("inheritance");
static struct list loans = LIST_INIT(loans);

void inherit_init(struct thread *thread, int base_priority)
{
    thread_sync(thread)->base_priority = base_priority;
    thread_sync(thread)->lends_to = NULL;
    list_init(&thread_sync(thread)->lender_link);
}

static bool reaches(const struct sync_state *lender, const struct thread *thread, int steps)
{
    for (; steps > 0 && lender->lends_to; steps--, lender = thread_sync(lender->lends_to)) {
        if (lender->lends_to == thread)
            return true;
    }
    return false;
}

static void recompute(struct thread *thread, int loan_count)
{
    int priority = thread_sync(thread)->base_priority;
    list_for_each(struct sync_state, lender, &loans, lender_link) {
        if (lender->base_priority > priority && reaches(lender, thread, loan_count))
            priority = lender->base_priority;
    }
    if (priority != thread_priority(thread))
        thread_set_priority(thread, priority);
}

static void recompute_all(struct thread *also)
{
    int count = 0;
    list_for_each(struct sync_state, lender, &loans, lender_link)
        count++;
    list_for_each(struct sync_state, lender, &loans, lender_link)
        recompute(lender->lends_to, count);
    if (also)
        recompute(also, count);
}

static void end_loan(struct sync_state *lender)
{
    lender->lends_to = NULL;
    list_remove(&lender->lender_link);
}

void inherit_lend(struct thread *owner)
{
    irq_state irq = spin_lock(&lock);
    thread_sync(thread_current())->lends_to = owner;
    list_push_back(&loans, &thread_sync(thread_current())->lender_link);
    recompute_all(NULL);
    spin_unlock(&lock, irq);
}

void inherit_withdraw(void)
{
    irq_state irq = spin_lock(&lock);
    struct thread *owner = thread_sync(thread_current())->lends_to;
    end_loan(thread_sync(thread_current()));
    recompute_all(owner);
    spin_unlock(&lock, irq);
}

struct thread *inherit_hand_over(struct wait_queue *waiters)
{
    irq_state irq = spin_lock(&lock);
    struct waiter *heir = NULL;
    wait_queue_for_each(waiter, waiters) {
        if (!heir || thread_priority(heir->thread) < thread_priority(waiter->thread))
            heir = waiter;
    }
    struct thread *owner = heir ? heir->thread : NULL;
    if (heir) {
        wait_queue_for_each(waiter, waiters)
            thread_sync(waiter->thread)->lends_to = owner;
        end_loan(thread_sync(owner));
        wait_queue_wake(waiters, heir, 0);
        recompute_all(thread_current());
    }
    spin_unlock(&lock, irq);
    return owner;
}

void inherit_set_base_priority(struct thread *thread, int priority)
{
    irq_state irq = spin_lock(&lock);
    thread_sync(thread)->base_priority = priority;
    recompute_all(thread);
    spin_unlock(&lock, irq);
}

void inherit_forget_lenders(struct thread *ending)
{
    irq_state irq = spin_lock(&lock);
    list_for_each(struct sync_state, lender, &loans, lender_link) {
        if (lender->lends_to == ending)
            end_loan(lender);
    }
    spin_unlock(&lock, irq);
}
