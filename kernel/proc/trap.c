/* Interrupts, faults, and the way back to user mode. Preemption, aborts and signals all take effect
 * on that way back. */
#include "proc/trap.h"

#include "lib/string.h"
#include "proc/process.h"
#include "sched/scheduler.h"
#include "sched/slice.h"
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

void trap_kill(int signal, const char *cause)
{
    static const char *const names[] = {[SIGILL] = "illegal instruction",
                                        [SIGTRAP] = "breakpoint",
                                        [SIGBUS] = "bus error",
                                        [SIGFPE] = "arithmetic error",
                                        [SIGKILL] = "killed",
                                        [SIGSEGV] = "segmentation fault"};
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

/* Interrupts stay off from the last check until the thread is in user mode. So no new work can
 * arrive in between and be missed. If another CPU asks for something after that check, its
 * interrupt brings the thread straight back here. */
void prepare_return(struct trap_frame *frame)
{
    struct thread *self = thread_current();
    for (;;) {
        if (PEEK(cpu_current()->need_resched))
            scheduler_preempt();
        const char *mistake = self->rseq.disturbed ? rseq_resume(frame) : NULL;
        if (!mistake && frame->pc >= USER_TOP)
            mistake = "it jumped outside its address space";
        if (!mistake && !self->interrupted)
            break;

        /* The rest may sleep or be preempted, so everything is checked again afterwards. */
        irq_on();
        if (mistake || self->out_of_memory)
            trap_kill(SIGSEGV, mistake);
        if (self->sync.exiting)
            process_exit_thread(0);
        IF_POSIX(posix_deliver_signal(frame));
        irq_off();
    }
    /* Only user code needs the process's page table, so it is loaded here and not at each switch.
     */
    if (cpu_current()->active_space != self->space)
        space_activate(self->space);
}

void trap_start_user(void)
{
    struct trap_frame *frame = thread_user_frame(thread_current());
    irq_off();
    prepare_return(frame);
    trap_enter_user(frame);
}

/* A thread in a critical section may ask for a little more time when its slice ends; see
 * <baton/grace.h>. It gets that once for each slice, or it could keep the CPU for ever. */
static void grant_grace(struct cpu *cpu, uintptr_t address)
{
    struct baton_grace grace;
    if (cpu->slice_over && !cpu->slice_extended && cpu->ready_count > 0 &&
        user_read(&grace, address, sizeof(grace)) == 0 && grace.requested &&
        user_write_word(address + offsetof(struct baton_grace, granted), 1) == 0)
        slice_extend(cpu);
}

/* A handler has no thread of its own. It runs on the stack of the thread that was interrupted. */
void trap_interrupt(struct trap_frame *frame, void (*handler)(void))
{
    struct thread *self = thread_current();
    IF_TRACING(trace_interrupt(frame));
    self->sync.in_handler = true;
    handler();
    if (self->grace_address)
        grant_grace(cpu_current(), self->grace_address);
    self->sync.in_handler = false;

    /* Kernel code that was interrupted had interrupts on. So it holds no spinlock, and it may be
     * preempted just like user code. The idle loop looks for work by itself. */
    if (frame_is_user(frame))
        prepare_return(frame);
    else if (self != &cpu_current()->idle)
        scheduler_preempt();
}

/* The program cannot go on as it is. Runs its signal handler if it has one, or else kills it. */
static void fault(int signal, int code, uintptr_t address, const char *cause)
{
    irq_on();
    if (!HAS_POSIX || thread_current()->out_of_memory || !posix_catch_fault(signal, code, address))
        trap_kill(signal, cause);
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

/* Most page faults are not errors: the page has just not been given yet. The program then runs the
 * same instruction again, and never notices. The kernel's own memory is always mapped, so a fault
 * there is a bug. */
void trap_page_fault(struct trap_frame *frame, uintptr_t address, unsigned access)
{
    if (!frame_is_user(frame))
        panic("page fault in the kernel: address 0x%lx, pc 0x%lx", address, frame->pc);

    /* Interrupts are still off. Giving a page never sleeps, so they can stay off. */
    struct space *space = thread_current()->space;
    void *byte;
    spin_acquire(&space->lock);
    /* Flushing is slow, so a new entry gets no flush until a CPU faults in spite of it. The CPU may
     * have missed a new table too, and a flush of one page would not cover that. */
    if (TLB_KEEPS_INVALID_ENTRIES && space_allows(space, address, access))
        tlb_flush_all();
    int error = space_resolve(space, address, access, &byte);
    spin_release(&space->lock);

    if (error) {
        char cause[128];
        const char *what = access == MAY_WRITE  ? "write to"
                           : access == MAY_READ ? "read of"
                                                : "jump to";
        format(cause, sizeof(cause), "%s address 0x%lx, %s", what, address,
               explain_access(address, error, frame->sp));
        thread_current()->out_of_memory = error == -ENOMEM;
        int code = error == -ENXIO ? BUS_ADRERR : error == -EACCES ? SEGV_ACCERR : SEGV_MAPERR;
        fault(error == -ENXIO ? SIGBUS : SIGSEGV, code, address, cause);
    }
    prepare_return(frame);
}

/* Any other fault, such as a division by zero or an invalid instruction. */
void trap_exception(struct trap_frame *frame, int signal, int code, const char *cause)
{
    if (!frame_is_user(frame))
        panic("%s in the kernel: pc 0x%lx", cause, frame->pc);
    char text[128];
    format(text, sizeof(text), "%s at address 0x%lx", cause, frame->pc);
    fault(signal, code, code == SI_KERNEL ? 0 : frame->pc, text);
    prepare_return(frame);
}
