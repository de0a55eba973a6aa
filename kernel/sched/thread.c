/* The life of a thread, and the table that finds one by its id. */
#include "sched/thread.h"

#include "lib/string.h"
#include "mm/stack.h"
#include "proc/process.h"
#include "sched/run_queue.h"
#include "sched/scheduler.h"
#include "sync/futex.h"
#include "sync/inherit.h"

/* Ids are never used twice, so a stale one cannot name a stranger. Linux's CPU-time clocks have
 * room for this many. */
#define MAX_ID ((1 << 28) - 1)

static struct spinlock table_lock = SPINLOCK_INIT("thread table");
static struct tree table; /* guarded by table_lock */
static _Atomic int count; /* of thread structures */
static _Atomic int last_id;

struct thread *thread_create(const char *name, void (*function)(void *), void *argument)
{
    struct thread *thread = NULL;
    if (++count <= MAX_THREADS && last_id < MAX_ID - MAX_THREADS)
        thread = heap_alloc(sizeof(*thread));
    struct futex *futex = thread ? heap_alloc(sizeof(*futex)) : NULL;
    void *stack_top = futex ? stack_alloc() : NULL;
    if (!stack_top) {
        heap_free(futex);
        heap_free(thread);
        count--;
        return NULL;
    }
    thread->futex = futex;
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
    context_init(&thread->context, thread_user_frame(thread));
    return thread;
}

static void enter_table(struct thread *thread)
{
    irq_state irq = spin_lock(&table_lock);
    thread->by_id.key = thread->id;
    tree_insert(&table, &thread->by_id);
    spin_unlock(&table_lock, irq);
}

static void leave_table(struct thread *thread)
{
    irq_state irq = spin_lock(&table_lock);
    tree_remove(&table, &thread->by_id);
    spin_unlock(&table_lock, irq);
}

void thread_start(struct thread *thread)
{
    enter_table(thread);
    scheduler_admit(thread);
}

void thread_begin(void)
{
    scheduler_finish_switch();
    irq_on();
    struct thread *self = thread_current();
    self->function(self->argument);
    thread_exit();
}

void thread_exit(void)
{
    assert_may_sleep();
    struct thread *self = thread_current();
    if (!self->retired)
        thread_retire();
    inherit_forget_lenders(self);
    scheduler_exit();
}

void thread_retire(void)
{
    struct thread *self = thread_current();
    self->retired = true;
    leave_table(self);
    inbox_close(&self->inbox);
}

void thread_change_id(int id)
{
    struct thread *self = thread_current();
    leave_table(self);
    self->id = id;
    wait_queue_set_holder(&self->inbox.mailbox.senders, id);
    enter_table(self);
}

struct thread *thread_find_above(int id)
{
    irq_state irq = spin_lock(&table_lock);
    struct tree_node *node = tree_at_or_above(&table, (uint64_t)id + 1);
    struct thread *thread = node ? thread_get(container_of(node, struct thread, by_id)) : NULL;
    spin_unlock(&table_lock, irq);
    return thread;
}

struct thread *thread_find(int id)
{
    irq_state irq = spin_lock(&table_lock);
    struct tree_node *node = tree_find(&table, id);
    struct thread *thread = node ? thread_get(container_of(node, struct thread, by_id)) : NULL;
    spin_unlock(&table_lock, irq);
    return thread;
}

struct thread *thread_get(struct thread *thread)
{
    thread->references++;
    return thread;
}

void thread_put(struct thread *thread)
{
    if (!thread || --thread->references > 0)
        return;
    stack_free(thread->stack_top);
    process_put(thread->process);
    heap_free(thread->futex);
    heap_free(thread);
    count--;
}

int thread_count(void)
{
    return count;
}

int thread_id(const struct thread *thread)
{
    return thread->id;
}

int thread_priority(const struct thread *thread)
{
    return atomic_load_explicit(&thread->priority, memory_order_relaxed);
}

static uint64_t time_used(const struct thread *thread, const struct cpu *locked)
{
    uint64_t now = thread->state == THREAD_RUNNING ? clock_now() : 0;
    return thread->cpu_ns + MAX(now, locked->switched_at) - locked->switched_at;
}

uint64_t thread_cpu_ns(struct thread *thread)
{
    irq_state irq = irq_disable();
    struct cpu *cpu = run_queue_lock_of(thread);
    uint64_t used = time_used(thread, cpu);
    spin_unlock(&cpu->lock, irq);
    return used;
}

void thread_describe(struct thread *thread, struct baton_thread_info *info, uintptr_t *address)
{
    memset(info, 0, sizeof(*info));
    info->id = thread->id;
    info->process = thread->space ? thread->process->id : 0;
    name_copy(info->name, thread->name, sizeof(info->name));
    *address = 0;

    irq_state irq = irq_disable();
    struct cpu *cpu = run_queue_lock_of(thread);
    info->state = thread->state == THREAD_READY ? BATON_READY : BATON_RUNNING;
    info->cpu = cpu->index;
    info->base_priority = thread->sync.base_priority;
    info->priority = thread->priority;
    info->cpu_ns = time_used(thread, cpu);
    info->blocks = thread->blocks;
    info->preemptions = thread->preemptions;
    /* What it waits for cannot go away while it is blocked, and it stays so while we hold this. */
    if (thread->state == THREAD_BLOCKED) {
        const struct wait_label *label = thread->waits_for;
        info->state = BATON_BLOCKED;
        info->holder = label->holder;
        *address = label->address;
        format(info->waits_for, sizeof(info->waits_for), label->name ? "%s \"%s\"" : "%s",
               label->kind, label->name);
    }
    spin_unlock(&cpu->lock, irq);
}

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
