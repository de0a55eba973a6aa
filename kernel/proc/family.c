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
        child->group = parent && parent != init ? parent->group : child->id;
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
static struct process *find_child(struct process *parent, int which)
{
    if (which > 0) {
        struct process *child = process_of(tree_find(&processes, which));
        return child && child->parent == parent ? child : NULL;
    }
    list_for_each(struct process, child, &parent->children, sibling_link) {
        if (which == FAMILY_ALL || which == -child->group)
            return child;
    }
    return NULL;
}

int family_wait(int which, uint64_t deadline, bool keep, struct ended_child *ended)
{
    struct process *self = thread_current()->process;
    struct process *child;
    int result = 0;
    irq_state irq = spin_lock(&family_lock);
    /* A child that has ended counts for more than the signal that says so. */
    while ((child = find_child(self, which)) && !child->ended && result == 0)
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

int family_set_group(int id, int group)
{
    struct process *self = thread_current()->process;
    irq_state irq = spin_lock(&family_lock);
    struct process *process = process_of(tree_find(&processes, id));
    bool exists = group == id;
    for (struct process *each = process_above(INIT_ID); each && !exists;
         each = process_above(each->id))
        exists = each->group == group;
    int result = !process || (process != self && process->parent != self) ? -ESRCH
                 : exists                                                 ? 0
                                                                          : -EPERM;
    if (result == 0)
        process->group = group;
    spin_unlock(&family_lock, irq);
    return result;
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

int family_signal_all(const struct signal_info *info, int which)
{
    int reached = 0;
    irq_state irq = spin_lock(&family_lock);
    for (struct process *each = process_above(INIT_ID); each; each = process_above(each->id)) {
        /* A program that signals its whole group means its own children, not the shell. */
        bool meant =
            !family_is_spared(each) &&
            (which == FAMILY_ALL ? each != thread_current()->process : which == -each->group);
        if (meant || info->code == SI_KERNEL) {
            signal_send(each, NULL, info);
            reached++;
        }
    }
    spin_unlock(&family_lock, irq);
    return reached;
}
