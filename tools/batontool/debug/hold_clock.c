/* Loaded into QEMU by `baton debug --seed`, so that a breakpoint does not change the run.
 *
 * Under a seed, QEMU skips idle time: when no CPU is busy, its main loop moves the clock on to the
 * next timer. A CPU that has just hit a breakpoint counts as idle for one turn of that loop, until
 * the machine as a whole is stopped. So every breakpoint would end the time slice. This stops the
 * machine earlier in the same turn. It uses functions that QEMU exports for its own modules. */
#include <stdbool.h>
#include <stdlib.h>
#include <sys/stat.h>

#define RUN_STATE_DEBUG 0
#define OPTIONAL        __attribute__((weak))

struct notifier {
    void (*notify)(struct notifier *self, void *data);
    void *links[2];
};

OPTIONAL void main_loop_poll_add_notifier(struct notifier *notifier);
OPTIONAL void *qemu_get_cpu(int index);
OPTIONAL bool cpu_is_stopped(void *cpu);
OPTIONAL bool runstate_is_running(void);
OPTIONAL int vm_stop(int state);

static void stop_with_cpu(struct notifier *self, void *data)
{
    (void)self;
    (void)data;
    if (runstate_is_running() && cpu_is_stopped(qemu_get_cpu(0)))
        vm_stop(RUN_STATE_DEBUG);
}

__attribute__((constructor)) static void join_main_loop(void)
{
    static struct notifier notifier = {.notify = stop_with_cpu};
    if (!main_loop_poll_add_notifier || !qemu_get_cpu || !cpu_is_stopped || !runstate_is_running ||
        !vm_stop)
        return;
    main_loop_poll_add_notifier(&notifier);
    const char *proof = getenv("BATON_CLOCK_HELD"); /* a folder to make, if all has gone well */
    if (proof)
        mkdir(proof, S_IRWXU);
}
