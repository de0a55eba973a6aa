/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. */
#include "kernel_threads.h"
#include "lab.h"
#include "per_cpu.h"
#include "rwlock.h"

#include <baton/check.h>

#define FEW   4
#define PAGES 36 /* a few more than a batch */

static _Thread_local int my_cpu;

int cpu_index(void)
{
    lab_expect(!irq_are_on(), "cpu_index() is called with interrupts on, so the thread may move");
    return my_cpu;
}

static struct page {
    void *theirs[8];
    int takers;
} pages[PAGES];

static bool take(void)
{
    struct page *page = free_list_take();
    lab_expect(!page || ++page->takers == 1, "a page was taken twice");
    return page;
}

static void take_on(void *cpu)
{
    my_cpu = (int)(intptr_t)cpu;
    take();
}

/* CPU 0, 1 or 2 has the pages, or none has. Page 0 is kept back. Returns the number in use. */
static int hand_out_pages(void)
{
    my_cpu = (int)baton_choose(4);
    int count = my_cpu == 3 ? 1 : FEW;
    if (my_cpu == 0 && baton_choose(2))
        count = PAGES;
    for (int i = 1; i < count; i++)
        free_list_put(&pages[i]);
    my_cpu = 0;
    return count;
}

static void expect_all_pages(int count)
{
    while (take())
        continue;
    for (int i = 0; i < count; i++)
        lab_expect(pages[i].takers == 1, "a page has been lost");
}

/* A take on CPU 1 meets a put or a take on CPU 0. */
static void thieves(void)
{
    int count = hand_out_pages();
    struct thread *ann = kernel_thread_start(take_on, (void *)1, "CPU 1", 0);
    bool puts_first = baton_choose(2);
    if (puts_first)
        free_list_put(&pages[0]);
    take();
    if (!puts_first)
        free_list_put(&pages[0]);
    kernel_thread_join(ann);
    expect_all_pages(count);
}

static bool is_spare_put;

static void put_or_take(void)
{
    if (!is_spare_put && baton_choose(2)) {
        is_spare_put = true;
        free_list_put(&pages[0]);
    } else {
        take();
    }
}

/* While interrupts are on, a handler or another thread may use the same CPU's list. */
static void interrupted(void)
{
    int count = hand_out_pages();
    kernel_interrupt_once(put_or_take);
    put_or_take();
    kernel_interrupt_once(NULL);
    if (!is_spare_put)
        free_list_put(&pages[0]);
    expect_all_pages(count);
}

static struct rwlock lock;
static int left, right; /* guarded by lock; they are equal whenever no writer holds it */
static int writers;     /* the CPUs up to this one write, and the others read */

static void use_table(void *cpu)
{
    my_cpu = (int)(intptr_t)cpu;
    irq_state irq = irq_disable();
    if (my_cpu <= writers) {
        write_lock(&lock);
        left++;
        right++;
        write_unlock(&lock);
    } else {
        read_lock(&lock);
        lab_expect(left == right, "a reader saw half of a write");
        read_unlock(&lock);
    }
    lab_expect(!irq_are_on(), "the lock has turned its caller's interrupts on");
    irq_restore(irq);
}

/* Ann and Bob each read or write, while main writes. */
static void table(void)
{
    writers = (int)baton_choose(3);
    struct thread *ann = kernel_thread_start(use_table, (void *)1, "Ann", 0);
    struct thread *bob = kernel_thread_start(use_table, (void *)2, "Bob", 0);
    use_table(0);
    kernel_thread_join(ann);
    kernel_thread_join(bob);
    lab_expect(left == 1 + writers, "%d writes made %d", 1 + writers, left);
}

const struct lab_case lab_cases[] = {
    {"thieves", thieves}, {"interrupted", interrupted}, {"table", table}, {0}};
