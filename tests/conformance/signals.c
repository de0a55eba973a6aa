/* Signal actions and masks, and what a handler is told. */
#include "harness.h"

static siginfo_t seen;
static volatile long trail;

static void remember(int signal, siginfo_t *info, void *context)
{
    (void)context;
    EQUAL(info->si_signo, signal);
    seen = *info;
    signals_caught++;
}

CASE(default_actions_kill_or_ignore)
{
    const int fatal[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGKILL,  SIGUSR1,
                         SIGALRM, SIGTERM, SIGSEGV, SIGRTMIN, SIGRTMAX};
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++)
        DIES(CHILD(raise(fatal[i])), fatal[i]);
    OK(raise(SIGCHLD));
    OK(raise(SIGURG));
    OK(raise(SIGWINCH));
    OK(raise(SIGCONT));
}

CASE(an_action_reads_back)
{
    struct sigaction old;
    struct sigaction action = {.sa_handler = count_signal, .sa_flags = SA_RESTART | SA_NODEFER};
    sigfillset(&action.sa_mask);
    OK(sigaction(SIGUSR1, &action, &old));
    EQUAL(old.sa_handler, SIG_DFL);
    OK(sigaction(SIGUSR1, NULL, &old));
    EQUAL(old.sa_handler, count_signal);
    EQUAL(old.sa_flags & (SA_RESTART | SA_NODEFER | SA_SIGINFO), action.sa_flags);
    CHECK(sigismember(&old.sa_mask, SIGTERM) && !sigismember(&old.sa_mask, SIGKILL));
}

CASE(bad_requests_are_refused)
{
    struct sigaction action = {.sa_handler = SIG_IGN};
    FAILS(sigaction(SIGKILL, &action, NULL), EINVAL);
    FAILS(sigaction(SIGSTOP, &action, NULL), EINVAL);
    OK(sigaction(SIGKILL, NULL, &action));
    FAILS(syscall(SYS_rt_sigaction, 0, NULL, NULL, 8), EINVAL);
    FAILS(syscall(SYS_rt_sigaction, 65, NULL, NULL, 8), EINVAL);
    FAILS(syscall(SYS_rt_sigaction, SIGUSR1, NULL, NULL, 4), EINVAL);
    FAILS(syscall(SYS_rt_sigaction, SIGUSR1, BAD_ADDRESS, NULL, 8), EFAULT);
    FAILS(sigprocmask(99, only(SIGUSR1), NULL), EINVAL);
    FAILS(sigprocmask(SIG_BLOCK, NULL, BAD_ADDRESS), EFAULT);
    FAILS(sigpending(BAD_ADDRESS), EFAULT);
    OK(kill(getpid(), 0));
    FAILS(kill(getpid(), 65), EINVAL);
    FAILS(kill(getpid(), -1), EINVAL);
    FAILS(kill(NO_SUCH_ID, 0), ESRCH);
    FAILS(tgkill(getpid(), NO_SUCH_ID, 0), ESRCH);
    FAILS(tgkill(getppid(), gettid(), 0), ESRCH);
    FAILS(tgkill(getpid(), -1, 0), EINVAL);
    FAILS(sigqueue(NO_SUCH_ID, 0, (union sigval){0}), ESRCH);
}

CASE(a_blocked_signal_waits_and_counts_once)
{
    handle(SIGUSR1, count_signal, 0);
    block(SIGUSR1);
    OK(raise(SIGUSR1));
    OK(raise(SIGUSR1));
    CHECK(is_pending(SIGUSR1));
    EQUAL(signals_caught, 0);
    EXITS(CHILD(CHECK(is_blocked(SIGUSR1) && !is_pending(SIGUSR1))), 0);
    unblock(SIGUSR1);
    EQUAL(signals_caught, 1);
    block(SIGKILL);
    CHECK(!is_blocked(SIGKILL));
}

CASE(ignoring_discards_what_is_pending)
{
    block(SIGUSR1);
    OK(raise(SIGUSR1));
    OK(kill(getpid(), SIGUSR1));
    handle(SIGUSR1, SIG_IGN, 0);
    CHECK(!is_pending(SIGUSR1));
    OK(raise(SIGUSR1));
    CHECK(is_pending(SIGUSR1));
    unblock(SIGUSR1);
}

static void raise_again_once(int signal)
{
    trail = trail * 10 + 1;
    if (++signals_caught == 1)
        raise(signal);
    trail = trail * 10 + 2;
}

CASE(a_handler_does_not_nest_unless_asked)
{
    handle(SIGUSR1, raise_again_once, 0);
    OK(raise(SIGUSR1));
    EQUAL(trail, 1212);
    signals_caught = 0;
    trail = 0;
    handle(SIGUSR1, raise_again_once, SA_NODEFER);
    OK(raise(SIGUSR1));
    EQUAL(trail, 1122);
}

static void check_and_change_mask(int signal)
{
    CHECK(is_blocked(signal) && is_blocked(SIGUSR2));
    block(SIGTERM);
    signals_caught++;
}

CASE(a_handler_has_its_own_mask_and_may_be_one_shot)
{
    struct sigaction action = {.sa_handler = check_and_change_mask, .sa_flags = SA_RESETHAND};
    action.sa_mask = *only(SIGUSR2);
    OK(sigaction(SIGUSR1, &action, NULL));
    OK(raise(SIGUSR1));
    EQUAL(signals_caught, 1);
    CHECK(!is_blocked(SIGUSR2) && !is_blocked(SIGTERM));
    DIES(CHILD(raise(SIGUSR1)), SIGUSR1);
}

static void edit_saved_mask(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info;
    sigset_t *saved = &((ucontext_t *)context)->uc_sigmask;
    CHECK(sigismember(saved, SIGUSR2));
    sigaddset(saved, SIGTERM);
}

CASE(the_saved_context_is_what_returns)
{
    block(SIGUSR2);
    handle_with_info(SIGUSR1, edit_saved_mask, 0);
    OK(raise(SIGUSR1));
    CHECK(is_blocked(SIGTERM));
}

CASE(a_handler_learns_who_sent_it)
{
    handle_with_info(SIGUSR1, remember, 0);
    pid_t child = CHILD(OK(kill(getppid(), SIGUSR1)));
    EXITS(child, 0);
    EQUAL(seen.si_code, SI_USER);
    EQUAL(seen.si_pid, child);
    EQUAL(seen.si_uid, getuid());
    OK(raise(SIGUSR1));
    EQUAL(seen.si_code, SI_TKILL);
    OK(sigqueue(getpid(), SIGUSR1, (union sigval){.sival_ptr = &seen}));
    EQUAL(seen.si_code, SI_QUEUE);
    EQUAL(seen.si_value.sival_ptr, &seen);
}

static void map_the_missing_page(int signal, siginfo_t *info, void *context)
{
    remember(signal, info, context);
    char *page = (char *)info->si_addr - (long)info->si_addr % PAGE;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
    EQUAL(mmap(page, PAGE, PROT_READ | PROT_WRITE, flags, -1, 0), page);
}

CASE(a_fault_is_described_and_retried)
{
    char *page = mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    handle_with_info(SIGSEGV, map_the_missing_page, 0);
    atomic_store((atomic_int *)(page + 8), 1);
    EQUAL(seen.si_code, SEGV_ACCERR);
    EQUAL(seen.si_addr, page + 8);
    OK(munmap(page, PAGE));
    atomic_store((atomic_int *)(page + 8), 2);
    EQUAL(seen.si_code, SEGV_MAPERR);
    EQUAL(signals_caught, 2);
}

CASE(a_fault_cannot_be_blocked_or_ignored)
{
    DIES(CHILD(block(SIGSEGV); *(volatile char *)BAD_ADDRESS = 1), SIGSEGV);
    DIES(CHILD(handle(SIGSEGV, SIG_IGN, 0); *(volatile char *)BAD_ADDRESS = 1), SIGSEGV);
}

CASE(abort_kills_whatever_the_action)
{
    DIES(CHILD(abort()), SIGABRT);
    DIES(CHILD(handle(SIGABRT, count_signal, 0); abort()), SIGABRT);
    DIES(CHILD(handle(SIGABRT, SIG_IGN, 0); block(SIGABRT); abort()), SIGABRT);
}

static char spare_stack[16 * PAGE];
static const stack_t spare = {.ss_sp = spare_stack, .ss_size = sizeof spare_stack};

static int spare_stack_flags(void)
{
    stack_t current;
    OK(sigaltstack(NULL, &current));
    return current.ss_flags;
}

static void exit_from_spare_stack(int signal)
{
    char here;
    CHECK(&here > spare_stack && &here < spare_stack + sizeof spare_stack);
    EQUAL(spare_stack_flags(), SS_ONSTACK);
    FAILS(sigaltstack(&spare, NULL), EPERM);
    _exit(signal);
}

static int recurse(long depth)
{
    volatile char frame[16 * PAGE];
    frame[0] = 0;
    return depth ? recurse(depth - 1) + frame[0] : 0;
}

static void *check_no_spare_stack(void *unused)
{
    EQUAL(spare_stack_flags(), SS_DISABLE);
    return unused;
}

CASE(an_alternate_stack_survives_overflow)
{
    check_no_spare_stack(NULL);
    FAILS(sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = 1}, NULL), ENOMEM);
    FAILS(sigaltstack(&(stack_t){spare_stack, 99, sizeof spare_stack}, NULL), EINVAL);
    FAILS(sigaltstack(BAD_ADDRESS, NULL), EFAULT);
    OK(sigaltstack(&spare, NULL));
    EQUAL(spare_stack_flags(), 0);
    finish(start(check_no_spare_stack, NULL));
    handle(SIGSEGV, exit_from_spare_stack, SA_ONSTACK);
    EXITS(CHILD(recurse(1 << 14)), SIGSEGV);
    OK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
    DIES(CHILD(recurse(1 << 14)), SIGSEGV);
}
