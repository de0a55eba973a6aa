/* For `baton check --memory-model c11`: each holder of the fair lock sees what the last one did. */
#include "fair_lock.h"
#include "kernel_threads.h"
#include "lab.h"

static struct fair_lock lock;
static int counter; /* guarded by lock */

int cpu_index(void)
{
    return thread_id(thread_current()) % FAIR_LOCK_THREADS;
}

static void add_one(void *unused)
{
    (void)unused;
    irq_off();
    fair_lock_acquire(&lock);
    counter++;
    fair_lock_release(&lock);
    lab_expect(!irq_are_on(), "the lock has turned its caller's interrupts on");
    irq_on();
}

static void pair(void)
{
    struct thread *ann = kernel_thread_start(add_one, NULL, "Ann", 0);
    add_one(NULL);
    add_one(NULL);
    kernel_thread_join(ann);
    lab_expect(counter == 3, "3 additions made %d", counter);
}

const struct lab_case lab_cases[] = {{"pair", pair}, {0}};
