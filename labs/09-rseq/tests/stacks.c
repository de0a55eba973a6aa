/* Tests of the per-CPU stack. A timer's signal is aimed at each instruction of a call in turn.
 * One CPU can play two, for all that a thread sees of a move is an abort and a new number. */
#include "signals.h"

#include "aim.h"
#include "stack.h"

#include <sys/mman.h>
#include <sys/time.h>

#define LISTS     4 /* two stacks, on each of two CPUs */
#define NODES     32
#define STOPS_MAX 12
#define GAP_MAX   4096 /* instructions */

static _Alignas(4096) struct stack stacks[2]; /* a page each */
static struct node nodes[NODES];
static int cpu_of[2] = {0, 1}, depths[LISTS];
#define STACK(list)  (&stacks[(list) / 2])
#define CPU(list)    cpu_of[(list) % 2]
#define NUMBER(node) ((node) ? (int)((node)-nodes) : 0)

/* The model. It knows nodes by their numbers, and 0 is NULL. */
static int top[LISTS], below[NODES], nodes_used;

static void model_push(int list, int node)
{
    below[node] = top[list];
    top[list] = node;
}

static int model_pop(int list)
{
    int node = top[list];
    top[list] = below[node];
    return node;
}

/* What others do while the caller is stopped. The last two leave the same node on top. */
static const struct change {
    int pops, pushes;
    bool returns_first;
} changes[] = {{0, 1}, {1, 0}, {4, 0}, {2, 0, true}, {1, 1, true}};
#define CHANGES 5

static struct visit {
    int list, change;
    bool moves_caller, comes_at_load;
} visits[STOPS_MAX];
static volatile int stops; /* so far */
static uintptr_t stopped_at;

static void tell(const struct visit *visit)
{
    const struct change *change = &changes[visit->change];
    narrate("  stack %c of CPU %d: %d pops, then %d pushes%s", 'A' + visit->list / 2,
            CPU(visit->list), change->pops, change->pushes,
            change->returns_first ? ", and the first pushed back" : "");
}

static void tell_stops(void)
{
    for (int i = 0; i < stops; i++) {
        narrate("It is %s. Meanwhile:",
                visits[i].moves_caller ? "moved to the other CPU" : "stopped");
        tell(&visits[i]);
    }
    if (stopped_at)
        narrate("At address %#lx", stopped_at + 1);
}

static void expect_node(const struct node *node, int due, const char *where, int list)
{
    if (NUMBER(node) == due)
        return;
    tell_stops();
    lab_fail("%s stack %c of CPU %d, node %d was due, not %d (0 is NULL)", where, 'A' + list / 2,
             CPU(list), due, NUMBER(node));
}

static void compare_with_the_model(void)
{
    for (int list = 0; list < LISTS; list++) {
        const struct node *node = STACK(list)->cpu[CPU(list)].top;
        expect_node(node, top[list], "on top of", list);
        for (int due = top[list]; due; due = below[due])
            expect_node(nodes[due].next, below[due], "further down", list);
    }
}

static void run_on(int list)
{
    volatile struct rseq *area = baton_rseq_area();
    area->cpu_id = area->cpu_id_start = CPU(list);
}

static void push(int list, int node)
{
    nodes[node].next = &nodes[NODES - 1]; /* its owner may have left anything there */
    stack_push(STACK(list), &nodes[node]);
    model_push(list, node);
}

static int pop(int list)
{
    int due = model_pop(list);
    expect_node(stack_pop(STACK(list)), due, "in a pop from", list);
    nodes[due].next = &nodes[NODES - 1];
    return due;
}

static void make_visit(const struct visit *visit)
{
    const struct change *change = &changes[visit->change];
    run_on(visit->list);
    int first = change->pops > 0 ? pop(visit->list) : 0;
    for (int i = 1; i < change->pops; i++)
        pop(visit->list);
    for (int i = 0; i < change->pushes; i++)
        push(visit->list, ++nodes_used);
    if (change->returns_first && first)
        push(visit->list, first);
    compare_with_the_model();
}

/* The call that is interrupted pushes node 1, or pops. */
static bool is_pop;
static int here; /* its list: stack A, on the caller's CPU */
static int stops_due, popped;
static int gap; /* instructions, from setting the timer to its signal */
static volatile bool has_begun, has_committed, has_returned, saw_empty, is_timer_set;
static volatile enum {
    BEFORE,
    DURING,
    AFTER
} came; /* the timer's signal, as against the call */

static void commit(void)
{
    has_committed = true;
    if (is_pop)
        popped = model_pop(here);
    else
        model_push(here, 1);
}

static void interrupt_call(const struct visit *visit)
{
    if (!has_committed && NUMBER(stacks[0].cpu[CPU(here)].top) != top[here])
        commit();
    compare_with_the_model();
    saw_empty |= !top[here];
    here ^= visit->moves_caller;
    make_visit(visit);
    saw_empty |= !top[here];
}

/* The last stop comes from the timer. The others are page faults, at a load or at the commit. */
static void prepare_next_stop(void)
{
    is_timer_set = stops == stops_due - 1;
    if (!is_timer_set)
        return (void)mprotect(&stacks[0], sizeof *stacks,
                              visits[stops].comes_at_load ? PROT_NONE : PROT_READ);
    struct itimerval once = {.it_value.tv_usec = aim_microseconds(gap)};
    aim_steadily();
    setitimer(ITIMER_REAL, &once, NULL);
    aim_finely(gap);
    __asm__ volatile(".rept 250; nop; .endr");
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    stopped_at = PC(context);
    if (number == SIGALRM) {
        came = has_begun + has_returned;
    } else if ((uintptr_t)info->si_addr - (uintptr_t)stacks < sizeof *stacks) {
        mprotect(&stacks[0], sizeof *stacks, PROT_READ | PROT_WRITE);
    } else {
        tell_stops();
        lab_fail("a segmentation fault, at address %#lx", (uintptr_t)info->si_addr);
    }
    if (has_begun && !has_returned)
        interrupt_call(&visits[stops++]);
    if (number == SIGALRM)
        is_timer_set = false;
    else
        prepare_next_stop();
    run_on(here);
}

static void try_call(void)
{
    baton_sleep_us(60); /* begins a time slice, whose end would otherwise spoil the aim */
    nodes_used = 1;
    nodes[1].next = &nodes[NODES - 1];
    for (int list = 0; list < LISTS; list++) {
        STACK(list)->cpu[CPU(list)].top = NULL;
        top[list] = 0;
        run_on(list);
        for (int i = 0; i < depths[list]; i++)
            push(list, ++nodes_used);
    }
    has_begun = has_committed = has_returned = saw_empty = false;
    stopped_at = stops = here = popped = 0;
    came = BEFORE;
    struct node *got = NULL;
    run_on(here);
    prepare_next_stop();
    has_begun = true;
    if (is_pop)
        got = stack_pop(&stacks[0]);
    else
        stack_push(&stacks[0], &nodes[1]);
    has_returned = true;
    while (is_timer_set)
        continue;
    if (stops < stops_due - 1) /* a pop found nothing, and so it made no store */
        mprotect(&stacks[0], sizeof *stacks, PROT_READ | PROT_WRITE);
    if (!has_committed && !(is_pop && !got && saw_empty))
        commit();
    expect_node(got, popped, "in the pop from", here);
    compare_with_the_model();
}

/* Finds the call's end by bisection, and then tries each instruction from there back. */
static void sweep(void)
{
    for (int step = GAP_MAX / 2; step > 0; step /= 2) {
        gap += step;
        try_call();
        gap -= came == AFTER ? step : 0;
    }
    for (int left = stops_due > 1 ? 100 : GAP_MAX; left > 0 && gap > 0; left--, gap--) {
        visits[stops_due - 1].change = (visits[stops_due - 1].change + 1) % CHANGES;
        try_call();
        if (came == BEFORE)
            return;
    }
}

static bool can_pretend; /* a kernel that writes cpu_id at every return undoes run_on() */
static bool has_moves;

static void set_up(void)
{
    baton_set_priority(1); /* so that nothing preempts it */
    cpu_of[0] = can_pretend ? pick_from(0, 0, 8, BATON_CPUS_MAX - 1) : 0;
    cpu_of[1] = cpu_of[0] ^ pick_from(1, BATON_CPUS_MAX / 2);
    narrate("There are two stacks, A and B. The caller is on CPU %d.", cpu_of[0]);
}

static struct visit pick_visit(bool on_either_cpu)
{
    struct visit visit = {.list = pick(1 + (on_either_cpu && can_pretend))};
    visit.list += 2 * one_in(8);
    visit.change = pick(CHANGES);
    visit.moves_caller = has_moves && can_pretend && !one_in(4);
    visit.comes_at_load = one_in(3);
    return visit;
}

static void play_alone(void)
{
    set_up();
    while (next_move() && nodes_used < NODES - 2) {
        struct visit visit = pick_visit(true);
        tell(&visit);
        make_visit(&visit);
    }
}

static void play_with_signals(void)
{
    set_up();
    is_pop = pick(2);
    for (int list = 0; list < 1 + (has_moves && can_pretend); list++) {
        depths[list] = pick_from(2, 1, 0, 3, 2, 3);
        narrate("Stack A of CPU %d holds %d nodes.", CPU(list), depths[list]);
    }
    narrate("The caller %s it.", is_pop ? "pops from" : "pushes node 1 on");
    for (int most = pick_from(1, 2, 1, 2, 4, STOPS_MAX); stops_due < most && next_move();)
        visits[stops_due++] = pick_visit(has_moves);
    if (has_moves && can_pretend &&
        one_in(2)) { /* there and back, so the CPU's number is the same */
        visits[0] = (struct visit){0, pick_from(2, 2, 0, 1, 3), true, true};
        visits[1] = (struct visit){0, 0, true};
        stops_due = 2;
    }
    if (stops_due > 0)
        sweep();
}

static void play(int count, void (*situation)(void))
{
    run_on(1);
    getppid();
    can_pretend = baton_rseq_cpu(baton_rseq_area()) == 1;
    run_on(0);
    play_situations(count, situation);
}

static void alone(void)
{
    play(20, play_alone);
}

static void interrupted(void)
{
    handle(SIGALRM, on_signal);
    handle(SIGSEGV, on_signal);
    play(32, play_with_signals);
}

static void moved(void)
{
    has_moves = true;
    interrupted();
}

#define JUGGLED 4

static int cpus;
static atomic_int holders[JUGGLED];

static void juggle(int me)
{
    stack_push(&stacks[0], &nodes[me]);
    for (int round = 0; round < 3000; round++) {
        if (round % 500 == 0)
            baton_pin_to_cpu((me + round / 500) % cpus);
        struct node *node = stack_pop(&stacks[0]);
        if (!node)
            continue;
        lab_expect(++holders[NUMBER(node)] == 1, "two threads popped node %d", NUMBER(node));
        holders[NUMBER(node)]--;
        stack_push(&stacks[0], node);
    }
}

static void crowd(void)
{
    cpus = baton_cpu_count();
    baton_team_start(JUGGLED, juggle, "juggler");
    baton_teams_join();
    for (int cpu = 0; cpu < cpus; cpu++) {
        for (struct node *node = stacks[0].cpu[cpu].top; node; node = node->next)
            lab_expect(++holders[NUMBER(node)] == 1, "node %d is in two places", NUMBER(node));
    }
    for (int node = 0; node < JUGGLED; node++)
        lab_expect(holders[node] == 1, "node %d is lost", node);
}

const struct lab_case lab_cases[] = {
    {"alone", alone}, {"interrupted", interrupted}, {"moved", moved}, {"crowd", crowd}, {0}};
