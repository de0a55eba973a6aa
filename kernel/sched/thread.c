/* Creating, finding and freeing threads. */
#include "sched/thread.h"

#include "lib/string.h"
#include "sched/run_queue.h"
#include "sched/scheduler.h"
#include "sched/stack.h"
#include "sync/inherit.h"

/* An id is never used twice, so an old id cannot name a new thread by mistake. Linux's CPU-time
 * clocks have room for this many. */
#define MAX_ID ((1 << 28) - 1)

static struct spinlock table_lock = SPINLOCK_INIT("thread table");
static struct tree table; /* guarded by table_lock */
static _Atomic int last_id;
_Atomic int thread_count;

/* A thread needs two allocations: its structure and its kernel stack. */
struct thread *thread_create(const char *name, void (*function)(void *), void *argument)
{
    struct thread *thread = NULL;
    if (++thread_count <= MAX_THREADS && last_id < MAX_ID - MAX_THREADS)
        thread = heap_alloc(sizeof(*thread));
    void *stack_top = thread ? stack_alloc() : NULL;
    if (!stack_top) {
        heap_free(thread);
        thread_count--;
        return NULL;
    }
    thread->stack_top = stack_top;
    thread->id = ++last_id;
    name_copy(thread->name, name, sizeof(thread->name));
    atomic_init(&thread->references, 1);
    atomic_init(&thread->cpu, cpu_current());
    thread->state = THREAD_READY;
    thread->affinity = cpu_all();
    thread->function = function;
    thread->argument = argument;
    list_init(&thread->ready_link.link);
    inherit_init(thread, 0);
    inbox_init(&thread->inbox, thread->name, thread->id, BATON_INBOX_CAPACITY);
    /* The first switch to this thread will "return" to thread_begin(). Its stack starts below the
     * space for its user registers. */
    context_init(&thread->context, thread_user_frame(thread));
    return thread;
}

void thread_table_add(struct thread *thread)
{
    irq_state irq = spin_lock(&table_lock);
    thread->by_id.key = thread->id;
    tree_insert(&table, &thread->by_id);
    spin_unlock(&table_lock, irq);
}

void thread_table_remove(struct thread *thread)
{
    irq_state irq = spin_lock(&table_lock);
    tree_remove(&table, &thread->by_id);
    spin_unlock(&table_lock, irq);
}

void thread_start(struct thread *thread)
{
    thread_table_add(thread);
    scheduler_admit(thread);
}

void thread_begin(void)
{
    /* The thread that switched to us still holds this CPU's lock. */
    scheduler_finish_switch();
    irq_on();
    struct thread *self = thread_current();
    self->function(self->argument);
    thread_exit();
}

void thread_exit(void)
{
    thread_unlist();
    thread_finish();
}

void thread_unlist(void)
{
    assert_may_sleep();
    thread_table_remove(thread_current());
    inbox_close(&thread_current()->inbox);
}

/* The thread with the lowest id in this range. The reference is taken under the lock, so the thread
 * cannot be freed first. */
static struct thread *find(uint64_t lowest, uint64_t highest)
{
    struct thread *thread = NULL;
    irq_state irq = spin_lock(&table_lock);
    struct tree_node *node = tree_at_or_above(&table, lowest);
    if (node && node->key <= highest)
        thread = thread_get(container_of(node, struct thread, by_id));
    spin_unlock(&table_lock, irq);
    return thread;
}

struct thread *thread_find_above(int id)
{
    return find(id + 1UL, MAX_ID);
}

struct thread *thread_next(struct thread *thread)
{
    int id = thread->id;
    thread_put(thread);
    return thread_find_above(id);
}

struct thread *thread_find(int id)
{
    return find(id, id);
}

struct thread *thread_get(struct thread *thread)
{
    thread->references++;
    return thread;
}

/* A thread may be freed long after it has exited, if somebody is still looking at it. */
void thread_put(struct thread *thread)
{
    if (!thread || --thread->references > 0)
        return;
    stack_free(thread->stack_top);
    if (thread->on_free)
        thread->on_free(thread);
    heap_free(thread);
    thread_count--;
}

int thread_id(const struct thread *thread)
{
    return thread->id;
}

int thread_priority(const struct thread *thread)
{
    return atomic_load_explicit(&thread->priority, memory_order_relaxed);
}

struct rseq_state *thread_rseq(void)
{
    return &thread_current()->rseq;
}

uint64_t thread_cpu_ns(struct thread *thread)
{
    irq_state irq = irq_disable();
    struct cpu *cpu = run_queue_lock_of(thread);
    /* `cpu_ns` is brought up to date at each switch. A running thread has used more since. */
    uint64_t now = thread->state == THREAD_RUNNING ? clock_now() : 0;
    uint64_t used = thread->cpu_ns + MAX(now, cpu->switched_at) - cpu->switched_at;
    spin_unlock(&cpu->lock, irq);
    return used;
}

/* Sleeps in a queue of its own, which no other thread knows. */
int thread_sleep_until(uint64_t deadline)
{
    struct spinlock lock = SPINLOCK_INIT("sleep");
    struct wait_queue nobody_wakes;
    wait_queue_init(&nobody_wakes, "time to pass", NULL);
    irq_state irq = spin_lock(&lock);
    int result = wait_queue_sleep_until(&nobody_wakes, &lock, MAX(deadline, NO_WAIT + 1));
    spin_unlock(&lock, irq);
    return result;
}
