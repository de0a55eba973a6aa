/* Yielding to a thread, the time-slice grace, and the library's locks that rest on the kernel. */
#include "guest.h"

#include <baton/grace.h>
#include <baton/lock.h>
#include <baton/rseq.h>

static baton_semaphore gate;
static atomic_int first_to_run = -1;

static void note_first(int me)
{
    OK(baton_wait(gate));
    atomic_compare_exchange_strong(&first_to_run, &(int){-1}, me);
}

/* Under a strict priority nothing is preempted, so the order is the scheduler's choice alone. */
CASE(yield_to_jumps_the_run_queue)
{
    OK(baton_pin_to_cpu(0));
    OK(baton_set_priority(10));
    gate = baton_counting_semaphore(0, "gate");
    int ids[3];
    for (int i = 0; i < 3; i++)
        ids[i] = baton_thread_id(start_sleeper(note_first, i));
    EQUAL(baton_yield_to(ids[2]), 0); /* it is asleep */
    EQUAL(baton_yield_to(baton_self()), 0);
    EQUAL(baton_yield_to(NO_SUCH_ID), -ESRCH);
    OK(baton_signal_n(gate, 3));
    EQUAL(first_to_run, -1);
    EQUAL(baton_yield_to(ids[2]), 1);
    EQUAL(first_to_run, 2);
}

CASE(bad_priorities_and_cpus_are_refused)
{
    EQUAL(baton_set_priority(100), -EINVAL);
    EQUAL(baton_pin_to_cpu(baton_cpu_count()), -EINVAL);
    EQUAL(baton_pin_to_cpu(-1), -EINVAL);
}

static atomic_long rival_steps;

static void rival(int me)
{
    (void)me;
    for (;;)
        rival_steps++;
}

/* It never yields, and it asks again as soon as it has been granted. */
CASE(grace_is_granted_but_cannot_keep_the_cpu)
{
    static struct baton_grace grace;
    OK(baton_pin_to_cpu(0));
    OK(baton_grace_register(&grace));
    baton_thread_start(rival, 0, "rival");
    baton_grace_begin(&grace);
    for (int grants = 0; grants < 3; grants++) {
        while (!grace.granted)
            continue;
        for (long seen = rival_steps; rival_steps == seen;)
            grace.granted = 0;
    }
}

CASE(grace_is_not_granted_unasked)
{
    static struct baton_grace grace;
    OK(baton_pin_to_cpu(0));
    OK(baton_grace_register(&grace));
    baton_thread_start(rival, 0, "rival");
    for (uint64_t before = info_of(baton_self()).preemptions;
         info_of(baton_self()).preemptions < before + 3;)
        EQUAL(grace.granted, 0);
    CHECK(!baton_grace_end(&grace));
}

static void run_urgently(int me)
{
    OK(baton_set_priority(10));
    note_first(me);
}

CASE(grace_does_not_hold_off_a_higher_priority)
{
    static struct baton_grace grace;
    EQUAL(baton_grace_register(BAD_ADDRESS), -EFAULT);
    OK(baton_pin_to_cpu(0));
    OK(baton_grace_register(&grace));
    gate = baton_counting_semaphore(0, "gate");
    start_sleeper(run_urgently, 1);
    baton_thread_start(rival, 0, "rival");
    baton_grace_begin(&grace);
    while (!grace.granted)
        continue;
    OK(baton_signal(gate));
    EQUAL(first_to_run, 1);
    CHECK(baton_grace_end(&grace));
}

CASE(the_rseq_area_follows_the_thread)
{
    struct rseq *area = baton_rseq_area();
    atomic_long word = 0;
    for (int cpu = baton_cpu_count() - 1; cpu >= 0; cpu--) {
        OK(baton_pin_to_cpu(cpu));
        EQUAL(baton_rseq_cpu(area), cpu);
        CHECK(!baton_rseq_add(area, cpu + 1, &word, 1, 0));
    }
    EQUAL(word, 0);
    while (!baton_rseq_add(area, 0, &word, 5, 0))
        continue;
    EQUAL(word, 5);
}

/* The sequence outlasts any time slice, so it cannot reach its store. */
CASE(a_preempted_sequence_stores_nothing)
{
    OK(baton_pin_to_cpu(0));
    baton_thread_start(rival, 0, "rival");
    atomic_long sum = 0;
    atomic_int held = 0;
    CHECK(!baton_rseq_add(baton_rseq_area(), 0, &sum, 1, INT_MAX));
    EQUAL(baton_rseq_test_and_set(baton_rseq_area(), 0, &held, INT_MAX), BATON_RSEQ_ABORTED);
    EQUAL(sum + held, 0);
}

static struct baton_critical_section section;

static void enter_section(int me)
{
    EQUAL(baton_critical_leave(&section), -EPERM);
    CHECK(!baton_critical_try_enter(&section));
    baton_critical_enter(&section);
    first_to_run = me;
    OK(baton_critical_leave(&section));
}

CASE(a_critical_section_nests_and_its_waiter_sleeps)
{
    OK(baton_critical_init(&section, 10, "section"));
    baton_critical_enter(&section);
    CHECK(baton_critical_try_enter(&section));
    struct baton_thread *thread = start_sleeper(enter_section, 1);
    OK(baton_critical_leave(&section));
    CHECK(strstr(info_of(baton_thread_id(thread)).waits_for, "section"));
    OK(baton_critical_leave(&section));
    baton_thread_join(thread);
    EQUAL(first_to_run, 1);
    EQUAL(baton_critical_leave(&section), -EPERM);
    OK(baton_critical_destroy(&section));
}
