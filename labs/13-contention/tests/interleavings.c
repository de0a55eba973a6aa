/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. */
#include "kernel_threads.h"
#include "lab.h"
#include "per_cpu.h"
#include "rwlock.h"

#include <baton/check.h>

#define FEW   4
#define PAGES 36  /* a few more than a batch */
#define HOARD 600 /* many batches of any likely size */
#define MOB   8   /* threads, at most */

static _Thread_local int my_cpu;

int cpu_index(void)
{
    lab_expect(!irq_are_on(), "cpu_index() is called with interrupts on, so the thread may move");
    return my_cpu;
}

static struct page {
    void *theirs[8];
    int takers;
} pages[HOARD];

static struct page *take(void)
{
    struct page *page = free_list_take();
    lab_expect(!page || ++page->takers == 1, "a page was taken twice");
    if (page)
        page->theirs[0] = page->theirs[1] = NULL; /* its new owner uses it */
    return page;
}

static void take_on(void *cpu)
{
    my_cpu = (int)(intptr_t)cpu;
    take();
}

/* Each of these CPUs has had a page once, which a hint or a cache may remember. */
static void give_a_past(int cpus)
{
    for (my_cpu = 0; my_cpu < cpus; my_cpu++) {
        free_list_put(&pages[0]);
        take();
        pages[0].takers = 0;
    }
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
    if (count == 1 && baton_choose(2))
        give_a_past(3);
    my_cpu = 0;
    return count;
}

static void expect_all_pages(int count)
{
    while (take())
        continue;
    for (int i = 0; i < count; i++)
        lab_expect(pages[i].takers == 1, "a page has been lost: CPU %d does not find it", my_cpu);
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
    if (count < PAGES && baton_choose(2))
        my_cpu = 2; /* one that has taken no part must find them too */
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
    if (count == 1 && baton_choose(2)) {
        for (my_cpu = 1; count < HOARD; count++)
            free_list_put(&pages[count]);
        my_cpu = 0;
    }
    kernel_interrupt_once(put_or_take);
    put_or_take();
    kernel_interrupt_once(NULL);
    if (!is_spare_put)
        free_list_put(&pages[0]);
    expect_all_pages(count);
}

/* Runs the body on this many CPUs at once. */
static void on_cpus(int count, void (*body)(void *cpu))
{
    static const char *const names[MOB] = {"CPU 0", "CPU 1", "CPU 2", "CPU 3",
                                           "CPU 4", "CPU 5", "CPU 6", "CPU 7"};
    struct thread *threads[MOB];
    for (intptr_t cpu = 1; cpu < count; cpu++)
        threads[cpu] = kernel_thread_start(body, (void *)cpu, names[cpu], 0);
    body(0);
    for (int cpu = 1; cpu < count; cpu++)
        kernel_thread_join(threads[cpu]);
}

static _Thread_local bool is_in_section;

static void put_back(struct page *page)
{
    page->takers = 0;
    free_list_put(page);
}

static void handle(void)
{
    lab_expect(!is_in_section, "interrupts were on for a moment, though the caller had them off");
    if (baton_choose(2))
        put_back(&pages[MOB / 2 + my_cpu]);
    else
        take();
}

/* Each CPU begins with one page in hand, and may put back those that it takes. Its handler has one
 * too. */
static void put_and_take(void *cpu)
{
    my_cpu = (int)(intptr_t)cpu;
    struct page *page = &pages[my_cpu];
    if (baton_choose(3) == 0)
        irq_off();
    is_in_section = !irq_are_on();
    kernel_interrupt_once(is_in_section || baton_choose(3) == 0 ? handle : NULL);
    for (int calls = 1 + (int)baton_choose(4); calls > 0; calls--) {
        if (page && baton_choose(3)) {
            put_back(page);
            page = NULL;
        } else {
            page = take() ?: page;
        }
    }
    kernel_interrupt_once(NULL);
    irq_on();
}

/* Any calls, on lists of any length. Afterwards any CPU must find all that is left. */
static void market(void)
{
    static const int stocks[] = {0, 0, 0, 0, 1, 2, 3, 5, PAGES, 2 * PAGES, 4 * PAGES - MOB};
    int cpus = 2 + (int)baton_choose(3), count = MOB + stocks[baton_choose(COUNT_OF(stocks))];
    give_a_past(baton_choose(4) ? cpus : 0);
    my_cpu = (int)baton_choose(cpus + 1);
    for (int i = 0; i < count; i++) {
        pages[i].takers = i < MOB;
        if (i >= MOB)
            free_list_put(&pages[i]);
    }
    on_cpus(cpus, put_and_take);
    my_cpu = (int)baton_choose(cpus + 1);
    expect_all_pages(count);
}

static struct table {
    struct rwlock lock;
    int left, right; /* guarded by lock; they are equal whenever no writer holds it */
} tables[2];
static int writers; /* the CPUs up to this one write, and the others read */

static void use(struct table *it, bool writes, void (*meanwhile)(void))
{
    irq_state irq = irq_disable();
    (writes ? write_lock : read_lock)(&it->lock);
    if (writes)
        it->left++;
    if (meanwhile)
        meanwhile();
    if (writes)
        it->right++;
    else
        lab_expect(it->left == it->right, "a reader saw half of a write");
    (writes ? write_unlock : read_unlock)(&it->lock);
    lab_expect(!irq_are_on(), "the lock has turned its caller's interrupts on");
    irq_restore(irq);
}

static void use_once(void *cpu)
{
    my_cpu = (int)(intptr_t)cpu;
    use(tables, my_cpu <= writers, NULL);
}

/* CPUs 1 and 2 each read or write, while CPU 0 writes. */
static void table(void)
{
    writers = (int)baton_choose(3);
    on_cpus(3, use_once);
    lab_expect(tables->left == 1 + writers, "%d writes made %d", 1 + writers, tables->left);
}

static void use_second(void)
{
    use(&tables[1], baton_choose(2), NULL);
}

static void use_often(void *cpu)
{
    my_cpu = (int)(intptr_t)cpu;
    for (int uses = 1 + (int)baton_choose(3); uses > 0; uses--)
        use(tables, baton_choose(3) == 0, baton_choose(4) ? NULL : use_second);
}

/* Many CPUs read and write, and some hold two locks. */
static void mob(void)
{
    on_cpus(2 + (int)baton_choose(MOB - 1), use_often);
}

const struct lab_case lab_cases[] = {{"thieves", thieves}, {"interrupted", interrupted},
                                     {"market", market},   {"table", table},
                                     {"mob", mob},         {0}};
