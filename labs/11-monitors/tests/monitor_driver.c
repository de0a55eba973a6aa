/* Tests mesa.c or, with HOARE defined, hoare.c. */
#include "cast/cast.h"
#include "monitor.h"

#include <baton/check.h>
#include <baton/semaphore.h>
#include <stdio.h>
#include <string.h>

#define THREADS_MAX 64
#define WAITS       2000
#define TURNS       1100

#ifdef HOARE
static const bool is_hoare = true;
#define condition_broadcast(condition) (void)0
#else
static const bool is_hoare = false;
#endif

/* What a test's situations use and check. Each comes with a task of the handout. */
static enum {
    ENTERING,
    WAITING,
    ORDER,
    OWN_SIGNALS
} level = OWN_SIGNALS;

/* The model. Each monitor guards its part. The checker's reports leave out what is unchecked. */
static struct watched_monitor {
    struct monitor *monitor;
    bool is_busy;
    int signallers; /* that sleep, in hoare.c */
    struct watched *handed_to;
} monitors[2];

static struct watched {
    struct condition *condition;
    struct watched_monitor *home;
    int waits, waiters;    /* begun so far; not yet returned */
    int owed[THREADS_MAX]; /* `waits` at each signal that has yet to end a wait, oldest first */
    int owed_count;
} conditions[3];

#define X (&conditions[0]) /* in monitor A */
#define Y (&conditions[1]) /* in monitor A */
#define Z (&conditions[2]) /* in monitor B */

/* A design that numbers its objects may mix up those that are far apart. */
static int unused_conditions, unused_monitors; /* between X and Y; between A and B */

BATON_UNCHECKED static void create_all(void)
{
    for (int i = 0; i < 3; i++) {
        for (int left = unused_conditions; i == 1 && left > 0; left--)
            condition_create(monitors->monitor);
        for (int left = unused_monitors; i == 2 && left > 0; left--)
            monitor_create();
        if (i % 2 == 0)
            monitors[i / 2].monitor = monitor_create();
        conditions[i].home = &monitors[i / 2];
        conditions[i].condition = condition_create(monitors[i / 2].monitor);
    }
}

/* `from` is the condition on which the caller waited, if it did. */
BATON_UNCHECKED static void come_inside(struct watched_monitor *home, const struct watched *from,
                                        bool signalled)
{
    lab_expect(!home->is_busy, "two threads are inside one monitor");
    lab_expect(!home->handed_to || home->handed_to == from,
               "another thread got in between a signal and its waiter");
    lab_expect(level < ORDER || from || signalled || home->signallers == 0,
               "a newcomer got in while a signaller was waiting to go on");
    home->is_busy = true;
    home->handed_to = NULL;
}

BATON_UNCHECKED static void enter(struct watched *it)
{
    monitor_enter(it->home->monitor);
    come_inside(it->home, NULL, false);
}

BATON_UNCHECKED static void leave(struct watched *it)
{
    it->home->is_busy = false;
    monitor_leave(it->home->monitor);
}

BATON_UNCHECKED static void wait_on(struct watched *it)
{
    int number = ++it->waits, at = 0;
    it->waiters++;
    it->home->is_busy = false;
    condition_wait(it->condition);
    come_inside(it->home, it, false);
    it->waiters--;
    lab_expect(it->owed_count > 0, "a waiter has returned, but no signal was left for it");
    while (level == OWN_SIGNALS && at < it->owed_count && it->owed[at] < number)
        at++;
    lab_expect(at < it->owed_count, "a waiter took a signal that was given before it waited");
    for (it->owed_count--; at < it->owed_count; at++)
        it->owed[at] = it->owed[at + 1];
}

BATON_UNCHECKED static void signal_on(struct watched *it)
{
    bool hands_over = is_hoare && it->waiters > 0;
    if (it->owed_count < it->waiters)
        it->owed[it->owed_count++] = it->waits;
    if (hands_over)
        *it->home =
            (struct watched_monitor){it->home->monitor, false, it->home->signallers + 1, it};
    condition_signal(it->condition);
    if (hands_over) {
        come_inside(it->home, NULL, true);
        it->home->signallers--;
    }
}

BATON_UNCHECKED static void broadcast_on(struct watched *it)
{
    while (it->owed_count < it->waiters)
        it->owed[it->owed_count++] = it->waits;
    condition_broadcast(it->condition);
}

/* A role is a list of calls. The first enters a monitor, and a situation picks the last two. A role
 * in monitor B may make those inside A as well. */
typedef void action(struct watched *it);
static struct role {
    struct watched *on;
    action *second;
    struct call {
        action *make;
        struct watched *on;
        int callers; /* that are in this call now */
    } calls[9];
    char name[100];
} roles[] = {{X, wait_on}, {X, signal_on}, {X}, {X, wait_on}, {Y, wait_on}, {Y, signal_on},
             {Z, wait_on}, {Z, signal_on}, {Z}};

const char *const cast_roles[] = {roles[0].name, roles[1].name, roles[2].name,
                                  roles[3].name, roles[4].name, roles[5].name,
                                  roles[6].name, roles[7].name, roles[8].name};

static void add_call(struct role *role, action *make, const char *word, struct watched *on)
{
    bool is_door = make == enter || make == leave;
    if (!make || (level == ENTERING && !is_door))
        return;
    struct call *last = role->calls;
    while (last->make)
        last++;
    *last = (struct call){make, on};
    bool is_first = last == role->calls;
    sprintf(role->name + (is_first ? 0 : strlen(role->name) - 1), "%s%s %c]",
            is_first ? "thread [" : ", ", word, (is_door ? "AAB" : "XYZ")[on - conditions]);
}

static int set_up(void)
{
    static action *const actions[] = {NULL, signal_on, wait_on, broadcast_on};
    static const char *const words[] = {NULL, "signal", "wait on", "broadcast"};
    static int count;
    if (count > 0)
        return count;
    int choice = pick(8 * 16);
    count = (int[]){2, 3, 4, 4, 6, 6, 9, 9}[choice % 8];
    if (level == OWN_SIGNALS && count > 4 && choice / 8 > 12) {
        *(count == 6 ? &unused_conditions : &unused_monitors) = 255;
        narrate("255 %s are created between the others.", count == 6 ? "conditions" : "monitors");
    }
    create_all();
    for (struct role *it = roles; it < roles + sizeof roles / sizeof *roles; it++) {
        add_call(it, enter, "enter", it->on);
        add_call(it, it->second, it->second == wait_on ? "wait on" : "signal", it->on);
        for (int left = it > roles && it->second != signal_on ? pick(64) : 0; left > 0; left /= 8) {
            int which = left % 4 == 3 && (is_hoare || level < ORDER) ? 1 : left % 4;
            struct watched *on = left / 4 % 2 == 0 ? it->on : it->on == X ? Y : X;
            add_call(it, on->home != it->on->home ? enter : NULL, "enter", on);
            add_call(it, actions[which], words[which], on);
            add_call(it, on->home != it->on->home ? leave : NULL, "leave", on);
        }
    }
    return count;
}

void cast_enter(int role)
{
    for (struct call *call = roles[role].calls; call->make; call++) {
        call->callers++;
        call->make(call->on);
        call->callers--;
    }
}

void cast_leave(int role)
{
    leave(roles[role].on);
}

static const char *why_not_wait(int role)
{
    for (struct call *call = roles[role].calls; call->make; call++) {
        if (call->callers == 0)
            continue;
        if ((call->make == signal_on || call->make == broadcast_on) && !call->on->home->signallers)
            return "its signal has nothing to wait for";
        if (call->on->home->is_busy)
            continue;
        if (call->make != wait_on)
            return "the monitor is free";
        if (call->on->owed_count > 0)
            return "its condition was signalled while it waited";
    }
    return NULL;
}

static int signaller_for(int role)
{
    (void)role;
    if (X->waiters > 0)
        return 1;
    return Y->waiters > 0 ? 5 : 7;
}

static bool may_come(int role)
{
    (void)role;
    return cast_count(CAST_ANY, CAST_PRESENT) < THREADS_MAX - 8; /* the driver has threads too */
}

static void play_up_to(int chosen)
{
    level = chosen;
    cast_play(&(struct cast_problem){set_up, why_not_wait, may_come, .helper_of = signaller_for,
                                     .change_roles = true});
}

static void exclusion(void)
{
    play_up_to(ENTERING);
}

/* The other cases use the monitors as a program would. The last waiter to wake answers. */
static baton_semaphore is_in[2];
static int waiters_each, silent[2]; /* for each monitor: waiters that have yet to wake */

static void answer(int me)
{
    int which = me / waiters_each;
    struct watched *it = which ? Z : X;
    enter(it);
    baton_signal(is_in[which]);
    wait_on(it);
    if (--silent[which] == 0)
        signal_on(it);
    leave(it);
}

/* Wakes the waiters, in either way, and at once waits on the same condition. */
static void call_and_wait(int which)
{
    struct watched *it = which ? Z : X;
    for (int i = 0; i < waiters_each; i++)
        baton_wait(is_in[which]);
    enter(it);
    if (waiters_each > 1 && !is_hoare && baton_choose(2)) {
        broadcast_on(it);
    } else {
        for (int i = 0; i < waiters_each; i++)
            signal_on(it);
    }
    if (silent[which] > 0)
        wait_on(it);
    leave(it);
}

static void talk_in(int monitor_count, int waiters)
{
    if (!X->condition)
        create_all();
    waiters_each = silent[0] = silent[1] = waiters;
    for (int i = 0; i < monitor_count; i++)
        is_in[i] = baton_counting_semaphore(0, "a waiter is inside");
    baton_team_start(monitor_count * waiters, answer, "waiter");
    struct baton_thread *second =
        monitor_count > 1 ? baton_thread_start(call_and_wait, 1, "second caller") : NULL;
    call_and_wait(0);
    if (second)
        baton_thread_join(second);
    baton_teams_join();
}

static void latecomer(void)
{
    talk_in(1, 1);
}

static void two_waiters(void)
{
    talk_in(1, 2);
}

static void apart(void)
{
    talk_in(2, 1);
}

/* A buffer with one slot. */
static bool is_full; /* guarded by the monitor */

static void change(bool from)
{
    enter(X);
    while (is_full != from)
        wait_on(from ? X : Y);
    is_full = !from;
    (level == ORDER && !is_hoare ? broadcast_on : signal_on)(from ? Y : X);
    leave(X);
}

static void consume(int rounds)
{
    for (int i = 0; i < rounds; i++)
        change(true);
}

static void produce(int consumers, int rounds)
{
    create_all();
    struct baton_thread *threads[THREADS_MAX];
    for (int i = 0; i < consumers; i++)
        threads[i] = baton_thread_start(consume, rounds, "consumer %d", i);
    for (int i = 0; i < consumers * rounds; i++)
        change(false);
    for (int i = 0; i < consumers; i++)
        baton_thread_join(threads[i]);
}

static void buffer(void)
{
    produce(2, 1);
}

static int callers = 5; /* that have calls left to make; guarded by the monitor */

static int callers_awake(void)
{
    return callers - (X->waiters - X->owed_count) - (Y->waiters - Y->owed_count);
}

/* Any calls at all. But the last thread that is awake does not wait, and wakes one as it goes. */
static void make_calls(int unused)
{
    (void)unused;
    enter(X);
    for (int left = 1 + (int)baton_choose(5); left > 0; left--) {
        struct watched *on = baton_choose(6) == 5 ? Y : X;
        int kind = (int)baton_choose(4);
        if (kind >= 2 && callers_awake() > 1)
            wait_on(on);
        else
            (kind == 1 && !is_hoare ? broadcast_on : signal_on)(on);
    }
    if (--callers > 0 && callers_awake() == 0)
        signal_on(X->waiters > 0 ? X : Y);
    leave(X);
}

/* Too large to search, so its schedules are sampled. */
static void crowd(void)
{
    int kind = (int)baton_choose(4);
    if (kind == 0) {
        talk_in(2, 3);
    } else if (kind == 1) {
        produce(3, 3);
    } else {
        create_all();
        baton_team_start(callers, make_calls, "caller");
        baton_teams_join();
    }
}

static int players, turn; /* guarded by the monitor */

/* The first signal is for the slow waiter. Each of the others is for the other player. */
static void take_turns(int unused)
{
    (void)unused;
    baton_set_priority(2);
    enter(X);
    for (int mine = players++; mine < TURNS; mine += 2) {
        while (turn != mine)
            wait_on(X);
        turn++;
        signal_on(X);
    }
    leave(X);
}

static void wait_slowly(bool is_asleep)
{
    narrate("a waiter is signalled %s it sleeps, and gets no CPU while two others take %d turns",
            is_asleep ? "after" : "before", TURNS);
    players = turn = 0;
    enter(X);
    baton_set_priority(is_asleep ? 1 : 2); /* the players inherit this */
    baton_team_start(2, take_turns, "player");
    baton_set_priority(1);
    wait_on(X);
    leave(X);
    baton_teams_join();
    baton_set_priority(0);
}

static void pass_signal_on(int is_newcomer)
{
    enter(X);
    if (!is_newcomer)
        wait_on(X);
    signal_on(X);
    leave(X);
}

/* As many signallers as there can be are in the monitor at once, and a newcomer is at its door. */
static void cascade(void)
{
    X->condition = condition_create(X->home->monitor);
    struct baton_thread *threads[THREADS_MAX - 1];
    for (int i = 0; i < THREADS_MAX - 2; i++)
        threads[i] = baton_thread_start(pass_signal_on, false, "waiter %d", i);
    for (enter(X); X->waiters < THREADS_MAX - 2; enter(X)) {
        leave(X);
        baton_sleep_us(1000);
    }
    threads[THREADS_MAX - 2] = baton_thread_start(pass_signal_on, true, "newcomer");
    baton_sleep_us(1000);
    signal_on(X);
    leave(X);
    for (int i = 0; i < THREADS_MAX - 1; i++)
        baton_thread_join(threads[i]);
}

static void expect_few_semaphores(void)
{
    /* A new semaphore gets the lowest number that is free. */
    int in_use = baton_counting_semaphore(0, "one more");
    lab_expect(in_use >= 0 && in_use < WAITS / 2, "over %d semaphores have not been destroyed",
               WAITS / 2);
}

static void count_semaphores(void)
{
    narrate("a producer and a consumer wait for each other %d times", WAITS);
    while (X->waits + Y->waits < WAITS)
        produce(1, WAITS / 4);
    expect_few_semaphores();
}

static void waiting(void)
{
    play_up_to(WAITING);
    count_semaphores();
}

static void order(void)
{
    play_up_to(ORDER);
    count_semaphores();
}

static void stress(void)
{
    if (baton_cpu_count() == 1)
        play_up_to(OWN_SIGNALS);
    produce(4, 40);
    if (baton_cpu_count() == 1) {
        wait_slowly(false);
        wait_slowly(true);
        narrate("at each of many conditions, %d waiters each signal the next", THREADS_MAX - 2);
        for (int waits = 0; waits < WAITS / 2; waits += THREADS_MAX - 2)
            cascade();
        expect_few_semaphores();
    }
    narrate("there are many monitors and conditions, and then %d threads", THREADS_MAX);
    for (int i = 0; i < 130; i++) {
        monitor_create();
        X->condition = condition_create(X->home->monitor);
    }
    talk_in(1, THREADS_MAX - 1);
}

const struct lab_case lab_cases[] = {{"exclusion", exclusion},
                                     {"waiting", waiting},
                                     {"order", order},
                                     {"latecomer", latecomer},
                                     {"two-waiters", two_waiters},
                                     {"apart", apart},
                                     {"buffer", buffer},
                                     {"crowd", crowd},
                                     {"stress", stress},
                                     {0}};
