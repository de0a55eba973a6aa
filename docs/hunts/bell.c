/* For `baton run --in-kernel`. A cook rings a bell for each dish, and a waiter fetches it. */
#include "sched/thread.h"
#include "sync/semaphore.h"

static struct {
    struct spinlock lock;
    bool rung;
    struct wait_queue listeners;
} bell;
static struct semaphore fetched;
static int dish;

static void bell_ring(void)
{
    irq_state irq = spin_lock(&bell.lock);
    bell.rung = true;
    wait_queue_wake_one(&bell.listeners, 0);
    spin_unlock(&bell.lock, irq);
}

static void bell_await(void)
{
    if (!bell.rung) {
        irq_state irq = spin_lock(&bell.lock);
        wait_queue_sleep(&bell.listeners, &bell.lock);
        spin_unlock(&bell.lock, irq);
    }
    bell.rung = false;
}

static void waiter(void *unused)
{
    (void)unused;
    for (;;) {
        semaphore_signal(&fetched);
        bell_await();
    }
}

int driver_main(const char *argument)
{
    (void)argument;
    spin_init(&bell.lock, "bell");
    wait_queue_init(&bell.listeners, "the bell", NULL);
    semaphore_init(&fetched, "fetched", 0, SEMAPHORE_COUNTING);
    thread_start(thread_create("waiter", waiter, NULL));
    for (dish = 1; dish <= 100000; dish++) {
        semaphore_wait(&fetched);
        bell_ring();
    }
    return 0;
}
