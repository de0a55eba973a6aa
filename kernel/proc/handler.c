/* A handler runs on the thread's own stack, above a frame that holds the interrupted registers. */
#include "proc/handler.h"

#include "lib/string.h"
#include "mm/space.h"
#include "proc/process.h"
#include "proc/trap.h"

static bool is_on(const struct signal_stack *stack, uintptr_t stack_pointer)
{
    return stack_pointer - stack->base - 1 < stack->size;
}

void handler_describe_stack(stack_t *to, uintptr_t stack_pointer)
{
    const struct signal_stack *stack = &thread_current()->signals.stack;
    memset(to, 0, sizeof(*to));
    to->ss_sp = stack->size ? (void *)stack->base : NULL;
    to->ss_size = stack->size;
    to->ss_flags = !stack->size ? SS_DISABLE : is_on(stack, stack_pointer) ? SS_ONSTACK : 0;
}

void handler_describe_signal(siginfo_t *to, const struct signal_info *info)
{
    memset(to, 0, sizeof(*to));
    to->si_signo = info->number;
    to->si_code = info->code;
    to->si_ptr = (void *)info->value; /* where si_status is, too */
    if (info->address)
        to->si_addr = (void *)info->address;
    else
        to->si_pid = info->sender;
}

static void call(struct trap_frame *frame, const struct signal_info *info,
                 const struct signal_action *action, uint64_t mask_after)
{
    /* The handler might use the same per-CPU data, so it must return to the abort handler. */
    trap_resume_rseq(frame);

    struct thread_signals *signals = &thread_current()->signals;
    struct signal_call call = {.handler = action->handler,
                               .restorer = action->restorer ? action->restorer : SIGNAL_RETURN_PAGE,
                               .stack_pointer = frame->sp - RED_ZONE_SIZE,
                               .mask = mask_after};
    if ((action->flags & SA_ONSTACK) && signals->stack.size && !is_on(&signals->stack, frame->sp))
        call.stack_pointer = signals->stack.base + signals->stack.size;
    handler_describe_signal(&call.info, info);
    handler_describe_stack(&call.stack, frame->sp);
    if (!signal_frame_push(frame, &call))
        trap_kill(SIGSEGV, "its stack has no room for a signal handler");

    uint64_t itself = action->flags & SA_NODEFER ? 0 : signal_bit(info->number);
    signal_set_mask(signals->blocked | action->mask | itself);
}

void handler_start(struct trap_frame *frame)
{
    struct thread *self = thread_current();
    struct process *process = self->process;
    if (self->starved)
        trap_kill(SIGKILL, NULL);
    if (process->ending || (process->survivor && process->survivor != self))
        process_exit_thread(0);

    uint64_t mask_after =
        self->signals.suspended ? self->signals.usual_mask : self->signals.blocked;
    self->signals.suspended = false;
    struct signal_info info;
    struct signal_action action;
    if (!signal_take(&info, &action)) {
        signal_set_mask(mask_after);
    } else if (action.handler == SIGNAL_DEFAULT) {
        process_end(process, info.number);
    } else {
        call(frame, &info, &action, mask_after);
    }
}

void handler_return(struct trap_frame *frame)
{
    uint64_t mask;
    if (signal_frame_pop(frame, &mask))
        signal_set_mask(mask);
    else
        trap_kill(SIGSEGV, "it returned from a signal handler whose frame is gone");
}
