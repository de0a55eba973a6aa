/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. */
#include "kernel_threads.h"
#include "lab.h"
#include "sync/inherit.h"
#include "sync/mutex.h"

static struct mutex a, b;

static void pass_through(void *mutex)
{
    mutex_lock(mutex);
    mutex_unlock(mutex);
}

/* Two threads lend to one owner, by different mutexes, and one's priority changes meanwhile. */
static void lenders(void)
{
    mutex_init(&a, "A");
    mutex_init(&b, "B");
    mutex_lock(&a);
    mutex_lock(&b);
    struct thread *mid = kernel_thread_start(pass_through, &a, "Mid", 20);
    struct thread *high = kernel_thread_start(pass_through, &b, "High", 40);
    inherit_set_base_priority(mid, 30);
    mutex_unlock(&a);
    mutex_unlock(&b);
    int priority = thread_priority(thread_current());
    lab_expect(priority == 0, "main holds nothing, but has priority %d", priority);
    kernel_thread_join(mid);
    kernel_thread_join(high);
}

const struct lab_case lab_cases[] = {{"lenders", lenders}, {0}};
