/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. */
#include "kernel_threads.h"
#include "lab.h"
#include "sync/semaphore.h"

#define SOME_TIME 1 /* under the checker, any deadline may pass at any moment */

static struct semaphore semaphore;
static int timed_result;

static void wait_for_ever(void *unused)
{
    (void)unused;
    lab_expect(semaphore_wait(&semaphore) == 0, "semaphore_wait() failed");
}

static void wait_a_while(void *unused)
{
    (void)unused;
    timed_result = semaphore_wait_until(&semaphore, SOME_TIME);
}

static void units(void)
{
    semaphore_init(&semaphore, "test", 0, SEMAPHORE_COUNTING);
    struct thread *ann = kernel_thread_start(wait_for_ever, NULL, "Ann", 0);
    struct thread *bob = kernel_thread_start(wait_a_while, NULL, "Bob", 0);
    semaphore_signal(&semaphore);
    semaphore_signal(&semaphore);
    kernel_thread_join(ann);
    kernel_thread_join(bob);
    unsigned taken = 1 + (timed_result == 0);
    lab_expect(semaphore.value + taken == 2, "2 units were given and %u taken, but %u are left",
               taken, semaphore.value);
}

static void wait_in_vain(void *unused)
{
    (void)unused;
    lab_expect(semaphore_wait(&semaphore) == -EIDRM, "a wait with no unit did not give -EIDRM");
}

static void destroy(void)
{
    semaphore_init(&semaphore, "test", 0, SEMAPHORE_COUNTING);
    struct thread *ann = kernel_thread_start(wait_in_vain, NULL, "Ann", 0);
    lab_expect(semaphore_destroy(&semaphore) == 0, "semaphore_destroy() failed");
    kernel_thread_join(ann);
}

const struct lab_case lab_cases[] = {{"units", units}, {"destroy", destroy}, {0}};
