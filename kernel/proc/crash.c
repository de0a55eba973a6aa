/* What happens to a program that cannot go on, and what its programmer is told. */
#include "proc/crash.h"

#include "lib/string.h"
#include "proc/process.h"
#include "sched/timer.h"
#include "serial/report.h"

/* A fork bomb makes hundreds of processes run out of memory, and one report is enough. Needs the
 * report lock. */
static bool shortage_is_news(void)
{
    static uint64_t old_until;
    bool is_news = clock_now() >= old_until;
    old_until = clock_now() + NS_PER_SECOND;
    return is_news;
}

void crash(int signal, const char *cause)
{
    static const char *const names[] = {[SIGILL] = "illegal instruction",
                                        [SIGTRAP] = "breakpoint",
                                        [SIGBUS] = "bus error",
                                        [SIGFPE] = "arithmetic error",
                                        [SIGKILL] = "killed",
                                        [SIGSEGV] = "segmentation fault",
                                        [SIGSYS] = "bad system call"};
    struct thread *self = thread_current();
    irq_state irq = spin_lock(&report_lock);
    if (self->out_of_memory) { /* whatever else went wrong followed from that */
        signal = SIGKILL;
        cause = "the machine is out of memory. Try a larger --memory";
        if (!shortage_is_news())
            process_end(self->process, signal);
    }
    if (!self->process->exiting) {
        report("baton: %s: %s: %s\n  ", self->process->name, names[signal], cause);
        report_thread_name(self);
        report(" was ");
        report_user_place(self);
        report("\n");
        IF_TRACING(trace_fault(thread_user_frame(self)));
        process_end(self->process, signal);
    }
    spin_unlock(&report_lock, irq);
}

/* Runs the program's signal handler if it has one, or else kills it. */
static void raise_fault(int signal, int code, uintptr_t address, const char *cause)
{
    bool is_caught = false;
    irq_on();
    IF_POSIX(is_caught = posix_catch_fault(signal, code, address));
    if (!is_caught)
        crash(signal, cause);
    irq_off();
}

/* Guesses from the address what the programmer did wrong. */
static const char *explain_access(uintptr_t address, int error, uintptr_t stack_pointer)
{
    if (address < PAGE_SIZE)
        return "through a null pointer";
    if (address >= USER_TOP)
        return "which is outside its address space";
    if (error == -ENXIO)
        return "which lies beyond the end of the mapped file";
    if (address - (stack_pointer - PAGE_SIZE) < 16 * PAGE_SIZE)
        return "at the end of its stack: a stack overflow";
    return error == -EACCES ? "which does not allow that" : "which is not mapped";
}

void crash_on_access(struct trap_frame *frame, uintptr_t address, unsigned access, int error)
{
    static const char *const names[] = {
        [MAY_READ] = "read of", [MAY_WRITE] = "write to", [MAY_EXECUTE] = "jump to"};
    char cause[128];
    format(cause, sizeof(cause), "%s address 0x%lx, %s", names[access], address,
           explain_access(address, error, frame->sp));
    thread_current()->out_of_memory = error == -ENOMEM;
    if (error == -ENXIO)
        raise_fault(SIGBUS, BUS_ADRERR, address, cause);
    else
        raise_fault(SIGSEGV, error == -EACCES ? SEGV_ACCERR : SEGV_MAPERR, address, cause);
}

void crash_on_instruction(struct trap_frame *frame, int signal, int code, const char *cause)
{
    char text[128];
    format(text, sizeof(text), "%s at address 0x%lx", cause, frame->pc);
    raise_fault(signal, code, code == SI_KERNEL ? 0 : frame->pc, text);
}
