/* What happens to a system call that is not in the table. */
#include "posix/calls.h"
#include "posix/signal/resume.h"
#include "serial/report.h"

#include <asm/unistd.h>

#define LINUX_CALLS 512

/* The C library tries these and manages without, so their absence is not worth a word. */
static bool is_optional(const char *name)
{
    static const char *const optional[] = {"clone3", "mremap", "statx", "faccessat2",
                                           "riscv_hwprobe"};
    for (size_t i = 0; i < COUNT_OF(optional); i++) {
        if (strcmp(name, optional[i]) == 0)
            return true;
    }
    return false;
}

static void report_call(const char *name)
{
    IF_LINKED(return host_report_call(name));
    report("the system call %s", name);
}

long syscall_missing(long number)
{
    static const char *const names[LINUX_CALLS] = {
#include "syscall_names.h" /* made by the build from <asm/unistd.h> */
    };
    static _Atomic int said[LINUX_CALLS];
    if (number < 0 || number >= LINUX_CALLS || !names[number] ||
        atomic_exchange(&said[number], true) || is_optional(names[number]))
        return -ENOSYS;
    irq_state irq = spin_lock(&report_lock);
    report("baton: %s uses ", thread_current()->process->name);
    report_call(names[number]);
    report(", which Baton lacks. It fails with ENOSYS.\n");
    spin_unlock(&report_lock, irq);
    return -ENOSYS;
}

long posix_unknown_call(struct trap_frame *frame)
{
    long number = frame_syscall_number(frame);
    return number >= 0 && number < LINUX_CALLS ? syscall_missing(number) : resume_call(frame);
}
