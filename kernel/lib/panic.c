/* Giving up, as loudly as possible. */
#include "lib/panic.h"

#include "host/link.h"
#include "host/report.h"
#include "lib/backtrace.h"
#include "lib/string.h"
#include "sched/cpu.h"

static _Atomic(struct thread *) panicking;
static unsigned unstopped;

void panic_begin(void)
{
    irq_off();
    if (panicking == thread_current())
        return;
    unstopped = cpu_stop_others();
    panicking = thread_current();
}

bool panic_is_under_way(void)
{
    return panicking != NULL;
}

void panic(const char *message, ...)
{
    static int depth;
    panic_begin();
    if (depth++ > 1)
        power_off(STATUS_PANIC); /* even reporting fails */

    char text[200];
    va_list arguments;
    va_start(arguments, message);
    format_list(text, sizeof(text), message, arguments);
    va_end(arguments);

    struct thread *self = thread_current();
    report("baton: kernel panic: %s\n", text);
    report("  on CPU %d, in thread %d \"%s\":\n", cpu_current()->index, self->id, self->name);
    backtrace_report_from((uintptr_t)__builtin_frame_address(0));
    for (int i = 0; i < MAX_CPUS; i++) {
        if (unstopped & 1U << i)
            report("  CPU %d is stuck with interrupts off.\n", i);
    }
    stop_for_debugger(STOP_PANIC);
    link_power_off(STATUS_PANIC);
}
