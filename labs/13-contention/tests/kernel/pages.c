/* Tests free_list.c. Generated situations compare each call with a model. To count contention, one
 * thread on each CPU makes calls at once. */
#include "host/lock_counts.h"
#include "lab.h"
#include "lib/string.h"
#include "mm/page.h"
#include "per_cpu.h"
#include "sched/cpu.h"
#include "serial/report.h"
#include "stage.h"

#define SITUATIONS 120
#define PAGES      18000
#define ROUNDS     300
#define OWN        4   /* pages for each CPU */
#define LOOT       500 /* pages for each thief */
#define RAIDS      20

_Static_assert(LIST_CPUS == MAX_CPUS, "a list for each CPU");

/* What the test notes in a page, beyond the part that the free list may use. */
static struct page {
    uint64_t theirs[8];
    struct page *self;
    long freed_by, freed_at;
    _Atomic int is_free;
} * pages[PAGES];

static bool is_playing;

/* With interrupts off, a failure is told at once. A damaged list is of no use for shrinking it. */
#define expect_intact(condition, ...)                                                              \
    ((condition)  ? (void)0                                                                        \
     : is_playing ? (irq_off(), stage_fail(__VA_ARGS__))                                           \
                  : lab_fail(__VA_ARGS__))

static void expect_interrupts(bool were_on, const char *function)
{
    expect_intact(irq_are_on() == were_on, "%s() was called with interrupts %s, and left them %s",
                  function, were_on ? "on" : "off", were_on ? "off" : "on");
    irq_on();
}

static void put(struct page *page, long me, bool with_interrupts)
{
    page->self = page;
    page->freed_by = me;
    page->is_free = true;
    if (!with_interrupts)
        irq_off();
    free_list_put(page);
    expect_interrupts(with_interrupts, "free_list_put");
}

static struct page *take(bool with_interrupts)
{
    if (!with_interrupts)
        irq_off();
    struct page *page = free_list_take();
    expect_interrupts(with_interrupts, "free_list_take");
    expect_intact(!page || page->self == page, "a page was never put, or has changed past byte 63");
    expect_intact(!page || atomic_exchange(&page->is_free, false), "a page was taken twice");
    return page;
}

/* What a test's situations may use. Each comes with a task of the handout. */
static enum task {
    APART,
    STEALING,
    BATCHES
} task;

/* The model. It cannot see which pages a thief moves, so it keeps only what is certain. */
static int free_count;          /* the other pages are at the front of `pages` */
static int own[MAX_CPUS];       /* each CPU has at least so many */
static long stole_at[MAX_CPUS]; /* it may have any page that was freed before then */
static long moment, last_theft;
static bool may_steal; /* in this situation. Without thefts, the model knows every list */

#define IN_USE 0x5a5a5a5a5a5a5a5a /* what a page holds while it is not free */

static void model_put(int cpu, bool with_interrupts)
{
    struct page *page = pages[PAGES - ++free_count];
    for (size_t i = 0; i < COUNT_OF(page->theirs); i++)
        expect_intact(page->theirs[i] == IN_USE, "a page was written to after it had been taken");
    page->freed_at = ++moment;
    own[cpu]++;
    put(page, cpu, with_interrupts);
}

static void use(struct page *page)
{
    for (size_t i = 0; i < COUNT_OF(page->theirs); i++)
        page->theirs[i] = IN_USE;
}

static void model_take(int cpu, bool with_interrupts)
{
    struct page *page = take(with_interrupts);
    expect(page || !free_count, "CPU %d found no page, though the lists hold %d", cpu, free_count);
    if (!page)
        return;
    expect_intact(free_count > 0, "CPU %d found more pages than are free", cpu);
    use(pages[PAGES - free_count--] = page);
    bool may_be_own = page->freed_by == cpu || page->freed_at < stole_at[cpu];
    if (own[cpu] > 0) {
        expect(may_be_own, "CPU %d got a page of CPU %ld, though it should have %d of its own%s",
               cpu, page->freed_by, own[cpu], task == BATCHES ? ": a batch was too small" : "");
        own[cpu]--;
        return;
    }
    bool knows_victim = !may_be_own && page->freed_at > last_theft;
    int batch = task == BATCHES && knows_victim ? MIN(32, own[page->freed_by] / 2) : 0;
    memset(own, 0, sizeof(own));
    own[cpu] = MAX(batch - 1, 0);
    stole_at[cpu] = last_theft = ++moment;
}

static void make_calls(int cpu, bool puts, int count, bool with_interrupts)
{
    if (puts)
        count = MIN(count, PAGES - free_count);
    else
        count = MIN(count, may_steal ? free_count + 1 : own[cpu]);
    if (count == 0)
        return;
    narrate("CPU %d calls free_list_%s() %d time%s%s", cpu, puts ? "put" : "take", count,
            count > 1 ? "s" : "", with_interrupts ? "" : ", with interrupts off");
    move_to_cpu(cpu);
    while (count-- > 0)
        (puts ? model_put : model_take)(cpu, with_interrupts);
}

/* Sets aside whatever is free, and makes the test's pages ready. */
static void empty_lists(void)
{
    static struct page *all[PAGES];
    for (int cpu = 0; cpu < cpu_count; cpu++) {
        move_to_cpu(cpu);
        for (size_t i = 0; free_list_take(); i++)
            expect_intact(i < pages_total, "a list never ends");
    }
    for (int i = 0; i < PAGES; i++)
        use(pages[i] = all[i] = all[i] ? all[i] : page_alloc_dirty());
    memset(own, 0, sizeof(own));
    free_count = 0;
}

/* If the batch is too small, the thief comes back, and may then get the page that is put later. */
static void steal_a_batch(int victim, int thief, int stock)
{
    make_calls(victim, true, stock, true);
    make_calls(thief, false, 1, true);
    make_calls(victim, true, 1, true);
    make_calls(thief, false, MIN(32, stock / 2) - 1, true);
}

static void play(void)
{
    if (free_count > 0) /* the last situation failed */
        empty_lists();
    scene("%d CPUs, and no page is free", cpu_count);
    int base = pick(cpu_count), spread = pick_from(2, 3, cpu_count, cpu_count);
    may_steal = task != APART && !one_in(4);
    int hoarders = one_in(20) ? spread : 0; /* they share nearly all pages, freeing them in turns */
    for (int turn = 0; turn < 2 * hoarders; turn++)
        make_calls((base + turn % hoarders) % cpu_count, true, (PAGES - 1000) / 2 / hoarders, true);
    if (task == BATCHES && may_steal && !hoarders && one_in(3))
        steal_a_batch(base, (base + 1) % cpu_count, (4 << pick(9)) + pick(3));
    for (int effort = 0; effort < 2000 && next_move();) {
        int cpu = (base + pick(spread)) % cpu_count;
        int count = pick_from(1, 1, 1, 2, 3, 31, 32, 33, 64, 65, 130, 300);
        bool puts = pick(2) == 0;
        effort += 80 + count; /* moving to another CPU is slow */
        count = one_in(60) ? PAGES / 4 : count;
        make_calls(cpu, puts, count, !one_in(2));
    }
    situation_is_skipping = false;
    for (int cpu = 0; cpu < cpu_count && free_count > 0; cpu++)
        make_calls((base + 1 + cpu) % cpu_count, false, PAGES + 1, true);
}

/* A count of 16 bits comes round to 0. The machine has too few pages, so each is cut up. */
static void play_hoard(void)
{
    const int count = 1 << 16, size = 128, each = PAGE_SIZE / size;
    scene("CPU 0 puts %d pages, and then CPU 1 takes them", count);
    move_to_cpu(0);
    for (long i = 0; i < count; i++)
        put((struct page *)((char *)pages[i / each] + i % each * size), 0, false);
    move_to_cpu(1);
    for (int left = count; left > 0; left--)
        expect_intact(take(false), "CPU 1 found no page, though the lists hold %d", left);
}

/* Returns when all threads have come here. */
static void meet(void)
{
    static _Atomic int arrivals;
    int goal = (arrivals++ / cpu_count + 1) * cpu_count;
    while (arrivals < goal)
        cpu_relax();
}

static struct lock_count before;

/* Gives the CPU some pages of its own, and starts to count. Thread 0 leads. */
static void begin(long me, int count)
{
    for (int i = 0; i < count; i++)
        put(pages[me * count + i], me, true);
    meet();
    if (me == 0)
        before = lock_counts_of(NULL);
    meet();
}

static void expect_contention(long me, uint64_t calls, uint64_t most)
{
    meet();
    if (me == 0) {
        struct lock_count after = lock_counts_of(NULL);
        uint64_t taken = after.taken - before.taken, contended = after.contended - before.contended;
        report("Spinlocks were taken %lu times, and %lu of those were contended.\n", taken,
               contended);
        lab_expect(taken >= calls, "%lu calls took a struct spinlock only %lu times", calls, taken);
        lab_expect(contended <= most, "at most %lu may be contended", most);
    }
    meet();
}

static int keep_apart(struct actor *self, long me)
{
    (void)self;
    begin(me, OWN);
    int foreign = 0;
    for (int round = 0; round < ROUNDS; round++) {
        struct page *one = take(true), *other = take(false);
        lab_expect(one && other, "CPU %ld found no page, though it has freed some", me);
        foreign += one->freed_by != me || other->freed_by != me;
        put(one, me, true);
        put(other, me, false);
    }
    expect_contention(me, 4UL * ROUNDS * cpu_count, 10); /* a few are left for the scheduler */
    lab_expect(!foreign, "CPU %ld got another's page, though it had its own", me);
    return 0;
}

static int steal_from_busy(struct actor *self, long me)
{
    (void)self;
    static _Atomic int thieves_done;
    begin(me, me == 0 ? 4 * LOOT : 0);
    for (int raid = 1; raid <= RAIDS; raid++) {
        for (int found = 0; me != 0 && found < LOOT;)
            found += take(found % 2) != NULL;
        thieves_done += me != 0;
        while (me == 0 && thieves_done < 3 * raid) {
            struct page *page = take(true);
            if (page)
                put(page, me, false);
        }
        meet();
        while (me == 0 && take(true))
            continue;
        for (int i = 0; me == 0 && i < 4 * LOOT; i++)
            put(pages[i], me, true);
        meet();
    }
    expect_contention(me, 3UL * LOOT * RAIDS, 250);
    return 0;
}

static void test_task(enum task chosen, int cpus_needed, actor_call *at_once)
{
    lab_expect(boot_options.seeded && cpu_count == cpus_needed,
               "this case needs --seed 1 --cpus %d", cpus_needed);
    task = chosen;
    empty_lists();
    if (at_once) {
        crowd(cpu_count, at_once);
        empty_lists();
    }
    is_playing = true;
    play_situations(SITUATIONS, play);
}

static void apart(void)
{
    test_task(APART, 4, keep_apart);
}

static void stealing(void)
{
    test_task(STEALING, 8, NULL);
    situation_attempt(play_hoard, true);
}

static void batches(void)
{
    test_task(BATCHES, 4, steal_from_busy);
}

const struct lab_case lab_cases[] = {
    {"apart", apart}, {"stealing", stealing}, {"batches", batches}, {0}};
