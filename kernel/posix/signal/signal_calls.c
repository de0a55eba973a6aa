/* Calls on signals. */
#include "posix/calls.h"
#include "posix/signal/handler.h"

#define SET_SIZE sizeof(uint64_t)

/* Some machines' structure has a restorer after the flags, and others' has not. */
#define ACTION_WORDS (3 + SIGACTION_HAS_RESTORER)

long sys_rt_sigaction(int number, uintptr_t new_action, uintptr_t old_action, size_t set_size)
{
    if (set_size != SET_SIZE || number < 1 || number > SIGNAL_COUNT ||
        (new_action && (signal_bit(number) & UNBLOCKABLE)))
        return -EINVAL;
    uint64_t words[ACTION_WORDS] = {0};
    if (new_action && user_read(words, new_action, sizeof(words)))
        return -EFAULT;
    struct signal_action new = {words[0], words[1], SIGACTION_HAS_RESTORER ? words[2] : 0,
                                words[ACTION_WORDS - 1] & ~UNBLOCKABLE};
    struct signal_action old;
    signal_swap_action(number, new_action ? &new : NULL, &old);
    words[0] = old.handler;
    words[1] = old.flags;
    words[2] = old.restorer;
    words[ACTION_WORDS - 1] = old.mask;
    return old_action ? user_write(old_action, words, sizeof(words)) : 0;
}

static int set_read(uint64_t *set, uintptr_t address, size_t set_size)
{
    return set_size == SET_SIZE ? user_read(set, address, SET_SIZE) : -EINVAL;
}

long sys_rt_sigprocmask(int how, uintptr_t new_set, uintptr_t old_set, size_t set_size)
{
    uint64_t old = thread_current()->posix->signals.blocked;
    uint64_t set;
    if (set_size != SET_SIZE)
        return -EINVAL;
    if (new_set) {
        if (user_read(&set, new_set, SET_SIZE))
            return -EFAULT;
        if (how == SIG_BLOCK)
            set |= old;
        else if (how == SIG_UNBLOCK)
            set = old & ~set;
        else if (how != SIG_SETMASK)
            return -EINVAL;
        signal_set_mask(set);
    }
    return old_set ? user_write(old_set, &old, SET_SIZE) : 0;
}

long sys_rt_sigpending(uintptr_t set, size_t set_size)
{
    uint64_t pending = signal_pending();
    return set_size <= SET_SIZE ? user_write(set, &pending, set_size) : -EINVAL;
}

int mask_borrow(uintptr_t set, size_t set_size)
{
    uint64_t mask = thread_current()->posix->signals.blocked;
    int error = set ? set_read(&mask, set, set_size) : 0;
    if (!error)
        signal_borrow_mask(mask);
    return error;
}

long sys_pause(void)
{
    signal_pause();
    return RESTART_UNHANDLED;
}

long sys_rt_sigsuspend(uintptr_t set, size_t set_size)
{
    int error = set ? mask_borrow(set, set_size) : -EFAULT;
    if (error)
        return error;
    signal_pause();
    signal_return_mask(true);
    return RESTART_UNHANDLED;
}

long sys_rt_sigtimedwait(uintptr_t set, uintptr_t info, uintptr_t timeout, size_t set_size)
{
    uint64_t wanted;
    uint64_t deadline;
    struct signal_info taken;
    int error = set_read(&wanted, set, set_size);
    if (!error)
        error = deadline_read(&deadline, timeout, FROM_NOW);
    if (!error)
        error = signal_wait(wanted, deadline, &taken);
    if (error)
        return error == -ETIMEDOUT ? -EAGAIN : error;
    siginfo_t described;
    handler_describe_signal(&described, &taken);
    return info && user_write(info, &described, sizeof(described)) ? -EFAULT : taken.number;
}

long sys_sigaltstack(uintptr_t new_stack, uintptr_t old_stack)
{
    struct thread *self = thread_current();
    stack_t old;
    stack_t new;
    handler_describe_stack(&old, thread_user_frame(self)->sp);
    if (new_stack) {
        if (user_read(&new, new_stack, sizeof(new)))
            return -EFAULT;
        if (old.ss_flags == SS_ONSTACK)
            return -EPERM;
        if (new.ss_flags != 0 && new.ss_flags != SS_DISABLE &&new.ss_flags != SS_ONSTACK)
            return -EINVAL;
        if (new.ss_flags != SS_DISABLE &&new.ss_size < MINSIGSTKSZ)
            return -ENOMEM;
        self->posix->signals.stack = (struct signal_stack){
            (uintptr_t) new.ss_sp, new.ss_flags == SS_DISABLE ? 0 : new.ss_size};
    }
    return old_stack ? user_write(old_stack, &old, sizeof(old)) : 0;
}

/* With no job control, SIGSTOP could only pretend. */
static int describe(struct signal_info *info, int number, int code)
{
    *info = (struct signal_info){
        .number = number, .code = code, .sender = thread_current()->process->id};
    return number < 0 || number > SIGNAL_COUNT || number == SIGSTOP ? -EINVAL : 0;
}

static int describe_queued(struct signal_info *info, int number, uintptr_t address, int target)
{
    siginfo_t given;
    if (user_read(&given, address, sizeof(given)))
        return -EFAULT;
    if ((given.si_code >= 0 || given.si_code == SI_TKILL) &&
        target != thread_current()->process->id)
        return -EPERM;
    int error = describe(info, number, given.si_code);
    info->value = (uintptr_t)given.si_ptr;
    return error;
}

static long send_to_process(int id, const struct signal_info *info)
{
    struct process *process = process_find(id);
    int result = process ? signal_send(process, NULL, info) : -ESRCH;
    process_put(process);
    return result;
}

static long send_to_thread(int process, int id, const struct signal_info *info)
{
    if (id <= 0)
        return -EINVAL;
    struct thread *thread = thread_find(id);
    bool found = thread && thread->process && (process == 0 || thread->process->id == process);
    int result = found ? signal_send(thread->process, thread, info) : -ESRCH;
    thread_put(thread);
    return result;
}

long sys_kill(int id, int number)
{
    struct signal_info info;
    int error = describe(&info, number, SI_USER);
    if (error || id > 0)
        return error ? error : send_to_process(id, &info);
    return signal_send_to_many(&info, id_or_own_group(id)) ? 0 : -ESRCH;
}

long sys_tkill(int thread, int number)
{
    struct signal_info info;
    int error = describe(&info, number, SI_TKILL);
    return error ? error : send_to_thread(0, thread, &info);
}

long sys_tgkill(int process, int thread, int number)
{
    struct signal_info info;
    int error = process <= 0 ? -EINVAL : describe(&info, number, SI_TKILL);
    return error ? error : send_to_thread(process, thread, &info);
}

long sys_rt_sigqueueinfo(int id, int number, uintptr_t info)
{
    struct signal_info queued;
    int error = describe_queued(&queued, number, info, id);
    return error ? error : send_to_process(id, &queued);
}

long sys_rt_tgsigqueueinfo(int process, int thread, int number, uintptr_t info)
{
    struct signal_info queued;
    int error = process <= 0 ? -EINVAL : describe_queued(&queued, number, info, process);
    return error ? error : send_to_thread(process, thread, &queued);
}
