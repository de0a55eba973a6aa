/* Callers of any priority use the press. The accountant has no business with it. */
#include "settle.h"
#include "shop.h"
#include "situation.h"

#include <baton/semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <time.h>

#define CALLERS 20
#define MANAGER 60 /* the driver's own priority */

static struct caller {
    char name[16];
    int priority, thread;
    baton_semaphore cue;
    atomic_bool is_busy, is_waiting;
} callers[CALLERS] = {{"the poster", 10}, {"the newspaper", 50}};

static _Thread_local struct caller *self;
static baton_semaphore ink;
static atomic_bool is_drying; /* the job on the press sleeps */
static atomic_int on_press, moves;

static void job(void)
{
    lab_expect(self && self->is_waiting, "a job ran twice, or not in the thread that brought it");
    lab_expect(on_press++ == 0, "%s went on the press with another job still there", self->name);
    self->is_waiting = false;
    is_drying = true;
    baton_wait(ink);
    on_press--;
}

static void call(int number)
{
    self = &callers[number];
    baton_set_priority(self->priority);
    for (;; self->is_busy = false) {
        baton_wait(self->cue);
        press_run(job);
        lab_expect(!self->is_waiting, "%s was never printed", self->name);
        struct baton_thread_info info;
        baton_thread_info(self->thread - 1, &info);
        lab_expect((int)info.priority == self->priority,
                   "%s came with priority %d, and left with %u", self->name, self->priority,
                   info.priority);
    }
}

static const struct caller *most_urgent(void)
{
    const struct caller *found = NULL;
    for (const struct caller *it = callers; it < callers + CALLERS; it++)
        found = it->is_waiting && (!found || it->priority > found->priority) ? it : found;
    return found;
}

/* This thread is the accountant. If it gets the CPU just below a waiter's priority, then the job
 * on the press must be asleep. */
static void do_sums(bool ink_dries)
{
    const struct caller *waiter = most_urgent();
    baton_set_priority(waiter ? waiter->priority - 1 : 0);
    if (ink_dries && atomic_exchange(&is_drying, false)) {
        narrate("The job on the press wakes up.");
        baton_signal(ink);
    }
    if (waiter && waiter->is_waiting && !is_drying) {
        for (volatile int sums = 0; sums < 100000; sums++) /* long enough for a timeline */
            continue;
        situation_blame(waiter->thread);
        lab_fail("%s is late: it waits while the less urgent accountant runs", waiter->name);
    }
    baton_set_priority(MANAGER);
    moves++;
}

static void finish_all_jobs(void)
{
    while (most_urgent() || is_drying)
        do_sums(true);
}

static void arrive(struct caller *caller)
{
    if (atomic_exchange(&caller->is_busy, true))
        return;
    narrate("With priority %d, %s arrives.", caller->priority, caller->name);
    caller->is_waiting = true;
    baton_signal(caller->cue);
}

static void watch_for_spinning(int unused)
{
    (void)unused;
    baton_set_priority(90);
    for (int seen = -1; seen != moves; baton_sleep_us(LAB_SETTLE_NS / 1000))
        seen = moves;
    lab_fail("a caller is busy-waiting, where it should sleep until it is woken");
}

/* So that a local variable of press_open() is not 0 by luck. */
static void soil_the_stack(void)
{
    char below[512];
    memset(below, -1, sizeof below);
}

static void set_up(int count)
{
    baton_set_priority(MANAGER);
    ink = baton_counting_semaphore(0, "the ink");
    soil_the_stack();
    press_open();
    baton_thread_start(watch_for_spinning, 0, "the driver's watch");
    for (int i = 0; i < count; i++) {
        callers[i].cue = baton_binary_semaphore(0, "an order");
        callers[i].thread = baton_thread_id(baton_thread_start(call, i, "%s", callers[i].name));
    }
    baton_set_priority(0);
    baton_set_priority(MANAGER);
}

static void play(void)
{
    static const int priorities[] = {10, 50, 1, 49, 30, 2};
    int count = pick_from(4, 3, 4, 7, CALLERS), first = pick(6), stride = pick(6), odd = pick(6);
    for (int i = 0; i < count; i++) {
        callers[i].priority = priorities[i == 0 ? odd : (first + i * stride) % 6];
        sprintf(callers[i].name, "caller %d", i);
    }
    set_up(count);
    while (next_move() && moves < 24) {
        int from = pick(count), to = from + pick_from(1, 0, 1, 1, 0, count);
        for (int i = from; i < to && i < count; i++)
            arrive(&callers[i]);
        if (!one_in(4))
            do_sums(pick(2));
    }
    finish_all_jobs();
}

/* The newspaper comes so long after the poster has set out, to the press or back from it. */
static void meet_on_the_way(long ns, bool is_leaving)
{
    arrive(&callers[0]);
    if (is_leaving) {
        do_sums(false);
        is_drying = false;
        baton_signal(ink);
    }
    nanosleep(&(struct timespec){0, ns}, NULL);
    arrive(&callers[1]);
    finish_all_jobs();
    do_sums(false);
}

/* At first the poster is on the press already. */
static void poster_and_newspaper(void)
{
    situation_is_skipping = true;
    prctl(PR_SET_NAME, "the accountant");
    set_up(2);
    for (long ns = 100000; ns > 0; ns -= 1000)
        meet_on_the_way(ns, false);
}

static void meet_every_few_instructions(void)
{
    poster_and_newspaper();
    for (long ns = 30000; ns > 0; ns -= 64) {
        meet_on_the_way(ns, false);
        meet_on_the_way(ns, true);
    }
}

static void urgent(void)
{
    lab_in_process(poster_and_newspaper);
    play_situations(60, play);
    lab_in_process(meet_every_few_instructions);
}

const struct lab_case lab_cases[] = {{"urgent", urgent}, {0}};
