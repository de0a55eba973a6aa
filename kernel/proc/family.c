/* The tree of processes. One lock guards its shape, which changes only at fork and exit. */
#include "proc/family.h"

static struct spinlock family_lock = SPINLOCK_INIT("family");
static struct tree processes; /* guarded by family_lock; those not yet waited for, too */
static _Atomic int count;
static struct process *init;
static _Atomic int shell_id;

INLINE struct process *process_of(struct tree_node *node)
{
    return node ? container_of(node, struct process, by_id) : NULL;
}

static struct process *process_above(int id)
{
    return process_of(tree_at_or_above(&processes, id + 1));
}

int family_join(struct process *child)
{
    struct process *parent = thread_current()->process;
    irq_state irq = spin_lock(&family_lock);
    /* A parent that family_end_all() has just passed must not leave a survivor behind. */
    bool allowed = count < MAX_PROCESSES && !(parent && parent->ending);
    if (allowed) {
        child->by_id.key = child->id;
        tree_insert(&processes, &process_get(child)->by_id);
        count++;
        child->parent = parent;
        child->parent_id = parent ? parent->id : 0;
        if (parent)
            list_push_back(&parent->children, &child->sibling_link);
        else
            init = child;
    }
    spin_unlock(&family_lock, irq);
    return allowed ? 0 : -EAGAIN;
}

static void forget(struct process *child)
{
    list_remove(&child->sibling_link);
    tree_remove(&processes, &child->by_id);
    count--;
    process_put(child);
}

/* Moves a process to where its state puts it among this parent's children. */
static void attach(struct process *child, struct process *parent)
{
    child->parent = parent;
    child->parent_id = parent->id;
    list_remove(&child->sibling_link);
    if (child->ended) {
        list_push_front(&parent->children, &child->sibling_link);
        wait_queue_wake_all(&parent->child_ended, 0);
    } else {
        list_push_back(&parent->children, &child->sibling_link);
    }
}

void family_leave(struct process *process)
{
    irq_state irq = spin_lock(&family_lock);
    list_for_each(struct process, child, &process->children, sibling_link)
        attach(child, init);
    process->ended = true;
    attach(process, process->parent);
    if (!signal_child_ended(process->parent, process))
        forget(process);
    spin_unlock(&family_lock, irq);
}

/* The child that a wait is about: an ended one if there is any. */
static struct process *find_child(struct process *parent, int id)
{
    if (id == 0)
        return list_first(struct process, &parent->children, sibling_link);
    struct process *child = process_of(tree_find(&processes, id));
    return child && child->parent == parent ? child : NULL;
}

int family_wait(int id, uint64_t deadline, bool keep, struct ended_child *ended)
{
    struct process *self = thread_current()->process;
    struct process *child;
    int result = 0;
    irq_state irq = spin_lock(&family_lock);
    /* A child that has ended counts for more than the signal that says so. */
    while ((child = find_child(self, id)) && !child->ended && result == 0)
        result = wait_queue_sleep_until(&self->child_ended, &family_lock, deadline);
    if (child && child->ended) {
        result = 0;
        *ended = (struct ended_child){child->id, child->status,
                                      child->ended_threads_ns + child->children_ns};
        if (!keep) {
            self->children_ns += ended->cpu_ns;
            forget(child);
        }
    }
    spin_unlock(&family_lock, irq);
    return child ? result : -ECHILD;
}

struct process *family_find(int id)
{
    irq_state irq = spin_lock(&family_lock);
    struct process *process = process_of(tree_find(&processes, id));
    if (process)
        process_get(process);
    spin_unlock(&family_lock, irq);
    return process;
}

uint64_t family_children_ns(struct process *process)
{
    irq_state irq = spin_lock(&family_lock);
    uint64_t total = process->children_ns;
    spin_unlock(&family_lock, irq);
    return total;
}

int family_count(void)
{
    return count;
}

void family_set_shell(int id)
{
    shell_id = id;
}

bool family_has_shell(void)
{
    return shell_id != 0;
}

bool family_is_spared(const struct process *process)
{
    return process->id == INIT_ID || process->id == shell_id;
}

int family_end_all(int status)
{
    int reached = 0;
    irq_state irq = spin_lock(&family_lock);
    for (struct process *each = process_above(INIT_ID); each; each = process_above(each->id))
        reached += !family_is_spared(each) && process_end(each, status);
    spin_unlock(&family_lock, irq);
    return reached;
}

int family_signal_all(const struct signal_info *info, const struct process *except)
{
    int reached = 0;
    irq_state irq = spin_lock(&family_lock);
    for (struct process *each = process_above(INIT_ID); each; each = process_above(each->id)) {
        /* A program that signals its whole group means its own children, not the shell. */
        if (each != except && (info->code == SI_KERNEL || !family_is_spared(each))) {
            signal_send(each, NULL, info);
            reached++;
        }
    }
    spin_unlock(&family_lock, irq);
    return reached;
}
