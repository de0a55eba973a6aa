/* The causes that a report can name, in the program's own terms. Each sentence is a fact that the
 * kernel has looked up. */
#include "posix/deadlock/stuck.h"
#include "posix/io/pipe.h"
#include "posix/process/process.h"
#include "serial/report.h"

#define MAX_ENDS_SHOWN 8

static struct spinlock exits_lock = SPINLOCK_INIT("exits");
static struct exit {
    int id;
    int process;
    bool was_cancelled;
    char name[BATON_NAME_SIZE];
} exits[1024]; /* guarded by exits_lock; by id, so a later thread replaces an earlier one */

void explain_remember_exit(void)
{
    struct thread *self = thread_current();
    irq_state irq = spin_lock(&exits_lock);
    struct exit *exit = &exits[self->id % COUNT_OF(exits)];
    exit->id = self->id;
    exit->process = self->process->id;
    exit->was_cancelled = self->posix->was_cancelled;
    memcpy(exit->name, self->name, sizeof(exit->name));
    spin_unlock(&exits_lock, irq);
}

static bool find_exit(int id, struct exit *exit)
{
    irq_state irq = spin_lock(&exits_lock);
    *exit = exits[(unsigned)id % COUNT_OF(exits)];
    spin_unlock(&exits_lock, irq);
    return id > 0 && exit->id == id;
}

static bool is_in_shared_memory(struct process *process, uintptr_t address)
{
    struct space *space = process_share_space(process);
    if (!space)
        return false;
    irq_state irq = spin_lock(&space->lock);
    struct region *region = region_at(space, address);
    bool shared = region && region->mapping.shared;
    spin_unlock(&space->lock, irq);
    space_leave(space);
    return shared;
}

/* Only a lock in shared memory can be held from another process. Any other lock that names such a
 * thread is a copy, which fork() made while the original was held. */
int posix_lock_holder(struct process *process, const struct wait *wait)
{
    int id = wait->info.holder ? wait->info.holder : glibc_lock_owner(process, wait->address);
    struct thread *holder = thread_find(id);
    struct exit exit;
    int holders_process = 0;
    if (holder && holder->space)
        holders_process = holder->process->id;
    else if (!holder && find_exit(id, &exit))
        holders_process = exit.process;
    thread_put(holder);
    if (holders_process == process->id)
        return id;
    return holders_process && is_in_shared_memory(process, wait->address) ? id : 0;
}

static void explain_ended_holder(int id)
{
    struct thread *thread = thread_find(id);
    struct exit exit;
    if (!thread && find_exit(id, &exit))
        report("      Thread %d \"%s\" %s without releasing it.\n", id, exit.name,
               exit.was_cancelled ? "was cancelled, and ended" : "ended");
    thread_put(thread);
}

static void explain_memory(struct process *process, const struct wait *wait)
{
    bool is_shared = is_in_shared_memory(process, wait->address);
    if (is_shared && !wait->is_shared)
        report("      It is in shared memory, but it was not initialized as process-shared.\n"
               "      So no other process can wake this thread.\n");
    if (!is_shared && process->posix->has_forked && (wait->is_shared || process->thread_count == 1))
        report(
            "      It is not in shared memory. After fork(), each process has its own copy of it.\n"
            "      So no other process can wake this thread.\n");
}

/* Needs the lock of the process's descriptors. An exiting process is freeing their table. */
static struct file *pipe_end_at(struct process *process, int descriptor)
{
    struct file *file =
        process->exiting ? NULL : descriptor_file(&process->descriptors, descriptor);
    return file && file->kind == &pipe_kind ? file : NULL;
}

/* Lists one process's descriptors for the end that keeps the waiter waiting. */
static int show_ends(struct process *process, const struct inode *pipe, bool reading, bool is_own,
                     int shown)
{
    spin_acquire(&process->descriptors.lock);
    for (int i = 0; i < process->descriptors.end && shown < MAX_ENDS_SHOWN; i++) {
        struct file *end = pipe_end_at(process, i);
        if (!end || inode_of(end) != pipe || !(reading ? end->writable : end->readable))
            continue;
        report("      The pipe's %s end is still open as descriptor %d, in ",
               reading ? "write" : "read", i);
        if (is_own)
            report("this process itself.\n");
        else
            report("process %d.\n", process->id);
        shown++;
    }
    spin_release(&process->descriptors.lock);
    return shown;
}

/* A read ends when every write end is closed. The descriptor is the call's first argument. */
static void explain_pipe(struct thread *thread, bool reading)
{
    struct process *own = thread->process;
    irq_state irq = spin_lock(&process_tree_lock);
    spin_acquire(&own->descriptors.lock);
    struct file *end = pipe_end_at(own, (int)frame_argument(thread_user_frame(thread), 0));
    const struct inode *pipe = end ? inode_of(end) : NULL; /* only compared, never followed */
    spin_release(&own->descriptors.lock);

    int shown = show_ends(own, pipe, reading, true, 0);
    for (struct process *each = process_above(INIT_ID); each; each = process_above(each->id)) {
        if (each != own)
            shown = show_ends(each, pipe, reading, false, shown);
    }
    spin_unlock(&process_tree_lock, irq);
}

void posix_explain_wait(struct thread *thread, const struct wait *wait)
{
    if (!wait->is_endless)
        return;
    /* Every report comes here for each thread that it shows. stuck.c then leaves this wait out. */
    thread->posix->reported = (struct reported_wait){true, wait->info.holder, wait->address};
    bool reading = strcmp(wait->info.waits_for, PIPE_DATA) == 0;
    if (reading || strcmp(wait->info.waits_for, PIPE_ROOM) == 0)
        explain_pipe(thread, reading);
    else if (wait->is_lock && wait->info.holder)
        explain_ended_holder(wait->info.holder);
    else if (wait->is_lock && wait->address)
        explain_memory(thread->process, wait);
}
