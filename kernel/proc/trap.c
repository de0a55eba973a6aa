/* Traps, and the way back to user mode, where preemption, aborts and signals take effect. */
#include "proc/trap.h"

#include "host/report.h"
#include "lib/string.h"
#include "mm/space.h"
#include "proc/handler.h"
#include "proc/process.h"
#include "proc/waits.h"
#include "sched/cpu.h"
#include "sched/scheduler.h"
#include "syscall/syscall.h"

/* A fork bomb starves by the hundred, and one report says it all. Needs the report lock. */
static bool starvation_is_news(void)
{
    static uint64_t old_until;
    bool is_news = clock_now() >= old_until;
    old_until = clock_now() + NS_PER_SECOND;
    return is_news;
}

void trap_kill(int signal, const char *cause)
{
    static const char *const names[] = {[SIGILL] = "illegal instruction",
                                        [SIGTRAP] = "breakpoint",
                                        [SIGBUS] = "bus error",
                                        [SIGFPE] = "arithmetic error",
                                        [SIGKILL] = "killed",
                                        [SIGSEGV] = "segmentation fault"};
    struct thread *self = thread_current();
    irq_state irq = report_begin();
    if (self->starved) { /* whatever else went wrong followed from that */
        signal = SIGKILL;
        cause = "the machine is out of memory. Try a larger --memory";
        if (!starvation_is_news())
            process_end(self->process, signal);
    }
    if (!self->process->ending) {
        report("baton: %s: %s: %s\n  ", self->process->name, names[signal], cause);
        report_thread_name(self);
        report(" was ");
        report_user_place(self);
        report("\n");
        IF_TRACING(trace_fault(thread_user_frame(self)));
        process_end(self->process, signal);
    }
    report_end(irq);
}

void trap_resume_rseq(struct trap_frame *frame)
{
    irq_state irq = irq_disable();
    const char *mistake = rseq_resume(frame);
    irq_restore(irq);
    if (mistake)
        trap_kill(SIGSEGV, mistake);
}

/* Interrupts must be off, so that nothing new can come between the last look and the
 * return. Whatever another CPU asks for after it arrives as an interrupt in user mode. */
INLINE void prepare_return(struct trap_frame *frame)
{
    struct thread *self = thread_current();
    for (;;) {
        if (atomic_load_explicit(&cpu_current()->poked, memory_order_relaxed))
            scheduler_preempt();
        const char *mistake = self->rseq.disturbed ? rseq_resume(frame) : NULL;
        if (!mistake && frame->pc >= USER_TOP)
            mistake = "it jumped outside its address space";
        if (!mistake && !self->interrupted)
            return;
        irq_on();
        if (mistake)
            trap_kill(SIGSEGV, mistake);
        handler_start(frame);
        irq_off();
    }
}

void trap_start_user(void)
{
    struct trap_frame *frame = thread_user_frame(thread_current());
    irq_off();
    prepare_return(frame);
    trap_enter_user(frame);
}

void trap_system_call(struct trap_frame *frame)
{
    syscall_run(frame);
    prepare_return(frame);
}

void trap_interrupt(struct trap_frame *frame, void (*handler)(void))
{
    struct thread *self = thread_current();
    IF_TRACING(trace_interrupt(frame));
    self->sync.in_handler = true;
    handler();
    self->sync.in_handler = false;

    /* Kernel code that was interrupted had interrupts on, so it holds no spinlock, and may be
     * preempted like any other. The idle loop looks for work by itself. */
    if (frame_is_user(frame))
        prepare_return(frame);
    else if (self != &cpu_current()->idle)
        scheduler_preempt();
}

static void report_bad_access(uintptr_t address, unsigned access, int error,
                              uintptr_t stack_pointer)
{
    struct signal_info info = {.number = SIGSEGV, .code = SEGV_MAPERR, .address = address};
    const char *why = "which is not mapped";
    if (error == -EACCES) {
        info.code = SEGV_ACCERR;
        why = "which does not allow that";
    } else if (error == -ENXIO) {
        info = (struct signal_info){.number = SIGBUS, .code = BUS_ADRERR, .address = address};
        why = "which lies beyond the end of the mapped file";
    }
    if (address < PAGE_SIZE)
        why = "through a null pointer";
    else if (address >= USER_TOP)
        why = "which is outside its address space";
    else if (address - (stack_pointer - PAGE_SIZE) < 16 * PAGE_SIZE && error != -ENXIO)
        why = "at the end of its stack: a stack overflow";

    char cause[128];
    const char *what = access == MAY_WRITE  ? "write to"
                       : access == MAY_READ ? "read of"
                                            : "jump to";
    format(cause, sizeof(cause), "%s address 0x%lx, %s", what, address, why);
    signal_fault(&info, cause);
}

void trap_page_fault(struct trap_frame *frame, uintptr_t address, unsigned access)
{
    if (!frame_is_user(frame))
        panic("page fault in the kernel: address 0x%lx, pc 0x%lx", address, frame->pc);

    struct space *space = thread_current()->space;
    void *byte;
    spin_acquire(&space->lock);
    int error = space_resolve(space, address, access, &byte);
    spin_release(&space->lock);

    if (error == 0) {
        tlb_note_new_entry(address);
    } else {
        irq_on();
        thread_current()->starved = error == -ENOMEM;
        if (error == -ENOMEM)
            trap_kill(SIGKILL, NULL);
        else
            report_bad_access(address, access, error, frame->sp);
        irq_off();
    }
    prepare_return(frame);
}

void trap_exception(struct trap_frame *frame, int signal, int code, const char *cause)
{
    if (!frame_is_user(frame))
        panic("%s in the kernel: pc 0x%lx", cause, frame->pc);
    irq_on();
    char text[128];
    format(text, sizeof(text), "%s at address 0x%lx", cause, frame->pc);
    uintptr_t address = code == SI_KERNEL ? 0 : frame->pc;
    signal_fault(&(struct signal_info){.number = signal, .code = code, .address = address}, text);
    irq_off();
    prepare_return(frame);
}
