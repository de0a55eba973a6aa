/* For `baton check --memory-model c11`: each holder of the fair lock sees what the last one did. */
#include "fair_lock.h"
#include "kernel_threads.h"
#include "lab.h"

#include <baton/check.h>

static struct fair_lock lock, inner;
static int counter, inner_counter; /* each guarded by its lock */

static _Thread_local int my_cpu;

int cpu_index(void)
{
    return my_cpu;
}

static void add_one(void *cpu)
{
    my_cpu = (int)(intptr_t)cpu;
    irq_off();
    fair_lock_acquire(&lock);
    counter++;
    fair_lock_release(&lock);
    lab_expect(!irq_are_on(), "the lock has turned its caller's interrupts on");
    irq_on();
}

static void pair(void)
{
    struct thread *ann = kernel_thread_start(add_one, (void *)1, "Ann", 0);
    add_one(NULL);
    add_one(NULL);
    kernel_thread_join(ann);
    lab_expect(counter == 3, "3 additions made %d", counter);
}

/* It may come back at once, and may hold both locks and release either first. */
static void add_often(void *cpu)
{
    my_cpu = (int)(intptr_t)cpu;
    for (int uses = 1 + (int)baton_choose(3); uses > 0; uses--) {
        if (baton_choose(3)) {
            add_one(cpu);
            continue;
        }
        bool outer_first = baton_choose(2);
        irq_off();
        fair_lock_acquire(&lock);
        fair_lock_acquire(&inner);
        counter++;
        if (outer_first)
            fair_lock_release(&lock);
        inner_counter++;
        fair_lock_release(&inner);
        if (!outer_first)
            fair_lock_release(&lock);
        irq_on();
    }
}

static void mob(void)
{
    struct thread *threads[FAIR_LOCK_THREADS];
    int count = 3 + (int)baton_choose(FAIR_LOCK_THREADS - 2);
    for (intptr_t i = 0; i < count; i++)
        threads[i] = kernel_thread_start(add_often, (void *)i, (char[]){'A' + i, 0}, 0);
    for (int i = 0; i < count; i++)
        kernel_thread_join(threads[i]);
}

const struct lab_case lab_cases[] = {{"pair", pair}, {"mob", mob}, {0}};
