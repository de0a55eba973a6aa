/* Registers that the kernel must keep: floating-point state, and contexts that programs switch. */
#include "harness.h"

#include <fenv.h>
#include <math.h>
#include <setjmp.h>
#include <ucontext.h>

static const int rounding_modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
static volatile double two = 2;

CASE(mathematics_works)
{
    CHECK(fabs(sqrt(two) * sqrt(two) - 2) < 1e-15);
    CHECK(fabs(sin(M_PI / two) - 1) < 1e-15);
    CHECK(fabsl(expl(logl(two)) - 2) < 1e-15);
    EQUAL(fegetround(), FE_TONEAREST);
    OK(feclearexcept(FE_ALL_EXCEPT));
    volatile double quotient = two / (two - 2);
    CHECK(isinf(quotient));
    EQUAL(fetestexcept(FE_ALL_EXCEPT), FE_DIVBYZERO);
}

static double harmonic_sum(void)
{
    double sum = 0;
    for (int i = 1; i < 5000; i++)
        sum += two / i;
    return sum;
}

static atomic_int switches;

/* Goes on until the CPU has changed hands often, each time in the middle of a sum. */
static void *sum_in_own_mode(void *index)
{
    static atomic_long last_to_run;
    OK(fesetround(rounding_modes[(long)index]));
    double first = harmonic_sum();
    while (switches < 10) {
        CHECK(harmonic_sum() == first);
        EQUAL(fegetround(), rounding_modes[(long)index]);
        switches += atomic_exchange(&last_to_run, (long)index) != (long)index;
    }
    return NULL;
}

CASE(preemption_keeps_floating_point_state)
{
    pin_to_cpu(0);
    run_threads(4, sum_in_own_mode);
}

static void disturb_floating_point(int signal)
{
    fesetround(FE_DOWNWARD);
    volatile double scratch = sqrt(two + signal) / 3;
    (void)scratch;
    signals_caught++;
}

CASE(a_handler_leaves_floating_point_state_alone)
{
    OK(fesetround(FE_UPWARD));
    double first = harmonic_sum();
    keep_interrupting(disturb_floating_point, 0);
    while (signals_caught < 10)
        CHECK(harmonic_sum() == first);
    EQUAL(fegetround(), FE_UPWARD);
}

static void *rounding_mode(void *unused)
{
    (void)unused;
    return (void *)(long)fegetround();
}

CASE(threads_and_children_inherit_floating_point_state)
{
    OK(fesetround(FE_TOWARDZERO));
    EQUAL(finish(start(rounding_mode, NULL)), FE_TOWARDZERO);
    EXITS(CHILD(EQUAL(fegetround(), FE_TOWARDZERO)), 0);
}

static ucontext_t main_context;
static ucontext_t coroutine;
static volatile int produced;

static void make_coroutine(void (*body)(void))
{
    static char stack[16 * PAGE];
    OK(getcontext(&coroutine));
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    coroutine.uc_link = &main_context;
    makecontext(&coroutine, body, 0);
}

static void generate(void)
{
    block(SIGUSR1);
    for (produced = 1; produced <= 3; produced++) {
        OK(swapcontext(&coroutine, &main_context));
        CHECK(is_blocked(SIGUSR1));
    }
}

CASE(coroutines_switch_stacks_and_masks)
{
    make_coroutine(generate);
    for (volatile int i = 1; i <= 4; i++) {
        OK(swapcontext(&main_context, &coroutine));
        EQUAL(produced, i);
        CHECK(!is_blocked(SIGUSR1));
    }
}

static volatile bool in_coroutine;

static void switch_on_tick(int signal)
{
    (void)signal;
    in_coroutine = !in_coroutine;
    if (in_coroutine)
        swapcontext(&main_context, &coroutine);
    else
        swapcontext(&coroutine, &main_context);
}

static void answer_odd_numbers(void)
{
    unblock(SIGALRM);
    for (;;)
        if (produced % 2 == 1)
            produced++;
}

CASE(a_timer_preempts_user_level_threads)
{
    block(SIGALRM); /* until the coroutine is on its own stack */
    make_coroutine(answer_odd_numbers);
    unblock(SIGALRM);
    keep_interrupting(switch_on_tick, 0);
    while (produced < 8)
        if (produced % 2 == 0)
            produced++;
}

static sigjmp_buf escape;

static void jump_out(int signal)
{
    siglongjmp(escape, signal);
}

CASE(a_handler_can_jump_out_of_a_fault)
{
    handle(SIGSEGV, jump_out, 0);
    for (produced = 0; produced < 3; produced++) {
        if (sigsetjmp(escape, true) == 0) {
            *(volatile char *)BAD_ADDRESS = 1;
            CHECK(!"the store went through");
        }
        CHECK(!is_blocked(SIGSEGV));
    }
}
