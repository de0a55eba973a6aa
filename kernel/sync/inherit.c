/* Priority inheritance. Each waiter points at the owner that it waits for; a change of priority
 * travels along those pointers. One lock guards them all, and only contended locks come here. */
#include "sync/inherit.h"

static struct spinlock inheritance_lock = SPINLOCK_INIT("inheritance");

void inherit_init(struct thread *thread, int base_priority)
{
    struct sync_state *state = thread_sync(thread);
    state->base_priority = base_priority;
    state->lends_to = NULL;
    list_init(&state->lenders);
    list_init(&state->lender_link);
}

static int deserved_priority(struct thread *thread)
{
    int priority = thread_sync(thread)->base_priority;
    list_for_each(struct sync_state, lender, &thread_sync(thread)->lenders, lender_link)
        priority = MAX(priority, thread_priority((struct thread *)lender));
    return priority;
}

/* Brings a thread's priority up to date, then that of the thread it waits for, and so on. It stops
 * where nothing changes, and so it stops in a deadlock's cycle too. */
static void propagate(struct thread *thread)
{
    for (; thread; thread = thread_sync(thread)->lends_to) {
        int priority = deserved_priority(thread);
        if (priority == thread_priority(thread))
            break;
        thread_set_priority(thread, priority);
    }
}

/* Moves a thread's loan to `owner`, or to nobody. Returns who had it. */
static struct thread *move_loan(struct thread *lender, struct thread *owner)
{
    struct sync_state *state = thread_sync(lender);
    struct thread *former = state->lends_to;
    list_remove(&state->lender_link);
    state->lends_to = owner;
    if (owner)
        list_push_back(&thread_sync(owner)->lenders, &state->lender_link);
    return former;
}

void inherit_lend(struct thread *owner)
{
    spin_acquire(&inheritance_lock);
    move_loan(thread_current(), owner);
    propagate(owner);
    spin_release(&inheritance_lock);
}

void inherit_withdraw(void)
{
    spin_acquire(&inheritance_lock);
    propagate(move_loan(thread_current(), NULL));
    spin_release(&inheritance_lock);
}

struct thread *inherit_hand_over(struct wait_queue *waiters)
{
    struct waiter *best = list_first(struct waiter, &waiters->waiters, place.link);
    if (!best)
        return NULL;

    spin_acquire(&inheritance_lock);
    wait_queue_for_each(waiter, waiters) {
        if (thread_priority(waiter->thread) > thread_priority(best->thread))
            best = waiter;
    }
    struct thread *owner = best->thread;
    struct thread *former_owner = move_loan(owner, NULL);
    wait_queue_wake(waiters, best, 0);
    wait_queue_for_each(waiter, waiters)
        move_loan(waiter->thread, owner);
    propagate(former_owner);
    spin_release(&inheritance_lock);
    return owner;
}

void inherit_set_base_priority(struct thread *thread, int priority)
{
    irq_state irq = spin_lock(&inheritance_lock);
    thread_sync(thread)->base_priority = priority;
    propagate(thread);
    spin_unlock(&inheritance_lock, irq);
}

void inherit_forget_lenders(struct thread *ending)
{
    irq_state irq = spin_lock(&inheritance_lock);
    list_for_each(struct sync_state, lender, &thread_sync(ending)->lenders, lender_link)
        move_loan((struct thread *)lender, NULL);
    spin_unlock(&inheritance_lock, irq);
}
