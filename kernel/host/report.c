/* Reports. The kernel knows addresses; the `baton` command has the symbols. */
#include "host/report.h"

#include "host/link.h"
#include "host/orders.h"
#include "lib/string.h"
#include "mm/user.h"
#include "proc/process.h"

#define STATUS_CANNOT_RUN 125

/* How much of a user's stack is sent for unwinding. printf() has the largest frames. */
#define STACK_OF_WAITER 2048
#define STACK_OF_RUNNER 12288

static struct spinlock report_lock = SPINLOCK_INIT("report");

static void report_list(const char *pattern, va_list arguments)
{
    char text[256];
    link_write(STREAM_REPORT, text, format_list(text, sizeof(text), pattern, arguments));
}

void report(const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    report_list(pattern, arguments);
    va_end(arguments);
}

irq_state report_begin(void)
{
    return spin_lock(&report_lock);
}

void report_end(irq_state irq)
{
    spin_unlock(&report_lock, irq);
}

void report_user_place(struct thread *thread)
{
    const struct trap_frame *frame = thread_user_frame(thread);
    if (!orders.link) {
        report("at pc 0x%lx", frame->pc);
        return;
    }
    static uint8_t stack[STACK_OF_RUNNER]; /* guarded by report_lock */
    size_t wanted = thread->state == THREAD_BLOCKED ? STACK_OF_WAITER : STACK_OF_RUNNER;
    size_t size = 0;
    struct space *space = process_share_space(thread->process);
    while (space && size < wanted && space_read(space, stack + size, frame->sp + size, 8) == 0)
        size += 8;
    space_leave(space);

    char line[128];
    format(line, sizeof(line), "site %s %lx %lx %lx %lx ", thread->process->image, frame->pc,
           frame->sp, frame_pointer(frame), frame_return_address(frame));
    link_control_with_bytes(line, stack, size);
}

void report_user_variable(struct thread *thread, uintptr_t address)
{
    if (orders.link)
        link_control("data %s %lx", thread->process->image, address);
    else
        report("0x%lx", address);
}

void report_kernel_line(uintptr_t address)
{
    link_control("kernel %lx", address);
}

void report_cannot_run(const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    report("baton: ");
    report_list(pattern, arguments);
    report(".\n");
    va_end(arguments);
    link_power_off(STATUS_CANNOT_RUN);
}

__attribute__((noinline)) void stop_for_debugger(enum stop_reason reason)
{
    asm volatile("" ::"r"(reason) : "memory");
}
