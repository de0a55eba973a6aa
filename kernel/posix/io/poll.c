/* A poller holds no lock while it scans its files. It joins each file's list of pollers before it
 * looks at the file. A later change sets its flag, and it sleeps only if the flag is clear. So no
 * change can fall between the scan and the sleep. */
#include "posix/io/poll.h"

#include "console.h"
#include "posix/fs/open_inode.h"

struct poller {
    struct wait_queue queue; /* these two are guarded by poll_lock */
    bool changed;
    bool is_joining; /* during one scan only */
    bool lacks_memory;
    struct watch *watches;
};

/* One poller's place in one list. */
struct watch {
    struct list link;
    struct poll_list *list;
    struct poller *poller;
    struct file *file; /* a reference, which keeps the list alive */
    struct watch *next;
};

static struct spinlock poll_lock = SPINLOCK_INIT("poll");
static struct poll_list console_pollers = {LIST_INIT(console_pollers.watches), 0};

/* The input of a seeded run is all there from the start. */
static unsigned console_ready(unsigned wanted)
{
    if (!(wanted & READY_TO_READ) || (boot_options.seeded && !boot_options.keyboard))
        return wanted;
    irq_state irq = spin_lock(&console.lock);
    unsigned ready = console_is_empty() ? READY_TO_WRITE : wanted;
    spin_unlock(&console.lock, irq);
    return ready;
}

void posix_on_input(void)
{
    poll_notify(&console_pollers);
}

static void join(struct poller *poller, struct file *file, struct poll_list *list)
{
    struct watch *watch = heap_alloc(sizeof(*watch));
    poller->lacks_memory |= !watch;
    if (!watch)
        return;
    *watch = (struct watch){
        .list = list, .poller = poller, .file = file_get(file), .next = poller->watches};
    poller->watches = watch;
    irq_state irq = spin_lock(&poll_lock);
    list_push_back(&list->watches, &watch->link);
    list->count++;
    spin_unlock(&poll_lock, irq);
}

static void leave_all(struct poller *poller)
{
    for (struct watch *watch = poller->watches, *next; watch; watch = next) {
        irq_state irq = spin_lock(&poll_lock);
        list_remove(&watch->link);
        watch->list->count--;
        spin_unlock(&poll_lock, irq);
        next = watch->next;
        file_put(watch->file);
        heap_free(watch);
    }
}

unsigned poll_descriptor(int descriptor, unsigned wanted, struct poller *poller)
{
    struct file *file = descriptor_get(descriptor, NULL);
    if (!file)
        return READY_INVALID;
    bool is_console = file->kind == &console_kind;
    if (poller->is_joining && (is_console || inode_of(file)))
        join(poller, file, is_console ? &console_pollers : &inode_of(file)->pollers);
    unsigned ready = wanted & ~READY_INPUT_ENDED;
    if (is_console)
        ready = console_ready(ready);
    else if (file->kind->ready)
        ready = file->kind->ready(file, ready);
    /* A thread that awaits the user's input is never deadlocked. */
    poller->queue.label.external |= is_console && (wanted & READY_TO_READ);
    file_put(file);
    return ready & (wanted | READY_ERROR | READY_HUNG_UP);
}

/* The first scan joins no list, because it often finds a file that is ready. */
long poll_until(poll_scan *scan, void *request, uint64_t deadline)
{
    struct poller poller = {.changed = true};
    wait_queue_init(&poller.queue, "poll() or select()", NULL);
    long result = 0;
    for (long scans = 0; result == 0; scans++) {
        poller.is_joining = scans == 1;
        result = scan(request, &poller);
        irq_state irq = spin_lock(&poll_lock);
        if (result == 0 && (poller.lacks_memory || thread_current()->interrupted))
            result = poller.lacks_memory ? -ENOMEM : -EINTR;
        else if (result == 0 && clock_now() >= deadline)
            result = -ETIMEDOUT;
        else if (result == 0 && !poller.changed)
            wait_queue_sleep_until(&poller.queue, &poll_lock, deadline);
        poller.changed = false;
        spin_unlock(&poll_lock, irq);
    }
    leave_all(&poller);
    return result;
}

void poll_notify(struct poll_list *list)
{
    if (list->count == 0)
        return;
    irq_state irq = spin_lock(&poll_lock);
    list_for_each(struct watch, watch, &list->watches, link) {
        watch->poller->changed = true;
        wait_queue_wake_all(&watch->poller->queue, 0);
    }
    spin_unlock(&poll_lock, irq);
}
