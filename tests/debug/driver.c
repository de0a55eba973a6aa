/* Kernel threads: one sleeps on a semaphore with a mutex held, and in the end the kernel panics. */
#include "sched/thread.h"
#include "sync/mutex.h"
#include "sync/semaphore.h"

static struct semaphore ready;
static struct mutex ledger;
static struct spinlock inner = SPINLOCK_INIT("inner");

static void helper(void *unused)
{
    (void)unused;
    semaphore_signal(&ready);
}

INLINE void give_up(void)
{
    panic("on purpose"); /* LINE_panic */
}

int driver_main(const char *argument)
{
    semaphore_init(&ready, "ready", 0, SEMAPHORE_COUNTING);
    mutex_init(&ledger, "ledger");
    mutex_lock(&ledger);
    thread_start(thread_create("helper", helper, NULL));
    semaphore_wait(&ready);
    irq_state irq = spin_lock(&inner);
    if (!argument[0])
        give_up(); /* LINE_inlined */
    spin_unlock(&inner, irq);
    return 0;
}
