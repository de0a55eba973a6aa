/* The driver directs from above every actor's priority. To let them run it steps down below them,
 * and a timer, the curtain, lifts it back. */
#include "story.h"

#include "aim.h"
#include "boot_options.h"
#include "lib/string.h"
#include "posix/deadlock/stuck.h"
#include "sched/cpu.h"
#include "sched/scheduler.h"
#include "sched/timer.h"
#include "sync/inherit.h"

#define DIRECTING      90
#define MAX_ACTORS     160
#define SWEEP_MAX      30000   /* instructions in a call that is swept */
#define TIMER_SLACK_NS 128     /* a little more than the slowest timer's tick */
#define PATIENCE       300000  /* instructions: a hundred times what any call here needs */
#define BLOCKS_MAX     4000000 /* basic blocks of the student's code in one step */

static struct spinlock lock = SPINLOCK_INIT("stage");
static struct thread *director;
static struct actor *actors[MAX_ACTORS];
static int actor_count;
static const struct spinlock *watched;
static unsigned blocks_run;
static uint64_t time_passed; /* while the driver slept */

static struct {
    struct timer timer;
    uint64_t due;
    void (*handler)(void);
    bool fell;
    struct actor *on; /* who was running then, if an actor was */
    uintptr_t place;  /* and where */
    uint64_t late_by; /* nanoseconds */
} curtain;

static struct {
    unsigned instructions; /* after which the next preemption comes */
    uintptr_t last_place;
    uint64_t latency; /* of an interrupt that nothing holds back */
    bool over;
} aim;

/* Interrupts are off before and after. */
static void block(const char *waiting_for, uint64_t deadline)
{
    const struct wait_label label = {.kind = waiting_for};
    thread_block(&lock, &label, deadline, false);
}

static void enter(void)
{
    irq_off();
    spin_acquire(&lock);
}

static void leave(void)
{
    spin_release(&lock);
    irq_on();
}

static void take_charge(void)
{
    if (director)
        return;
    stuck_check_is_due = true; /* so it is never started: its timer would spoil our aim */
    director = thread_current();
    director->policy = POLICY_FIFO;
    thread_set_priority(director, DIRECTING);
}

static struct actor *actor_of(const struct thread *thread)
{
    for (int i = actor_count - 1; i >= 0; i--) {
        if (actors[i]->thread == thread)
            return actors[i];
    }
    return NULL;
}

static void act(void *argument)
{
    struct actor *self = argument;
    for (;;) {
        enter();
        while (!self->call)
            block("the test's next step", FOREVER);
        leave();
        int result = self->call(self, self->argument);
        if (!actor_of(self->thread)) /* its situation is over */
            thread_exit();
        expect(!thread_current()->sync.innermost, "%s returned with spinlock \"%s\" still held",
               self->name, thread_current()->sync.innermost->name);

        enter();
        self->result = result;
        self->call = NULL;
        story_tell(self, 0, "returns %s", result_name(result));
        if (self->thread->policy == POLICY_ORDINARY)
            thread_wake(director); /* it waits for a crowd */
        leave();
    }
}

static struct actor *create(const char *name, int priority, unsigned affinity)
{
    static const char *const names[] = {"Ann", "Bob", "Cyd", "Dee", "Eve", "Fay",
                                        "Gus", "Hal", "Ivy", "Joe", "Kim", "Lee",
                                        "Max", "Ned", "Oli", "Pam", "Ray", "Sue"};
    take_charge();
    ASSERT(actor_count < MAX_ACTORS);
    const char *thread_name = names[actor_count % COUNT_OF(names)];
    struct actor *actor = actors[actor_count++] = heap_alloc(sizeof(*actor));
    ASSERT(actor);
    struct thread *thread = thread_create(thread_name, act, actor);
    ASSERT(thread);
    name_copy(actor->name, name ? name : thread_name, sizeof(actor->name));
    if (!name && actor_count > (int)COUNT_OF(names))
        format(actor->name, sizeof(actor->name), "thread %d", actor_count);
    actor->thread = thread_get(thread);
    thread->policy = priority ? POLICY_FIFO : POLICY_ORDINARY;
    thread->priority = priority;
    thread->affinity = affinity;
    inherit_init(thread, priority);
    thread_start(thread);
    irq_on();
    return actor;
}

struct actor *actor_hire(const char *name, int priority)
{
    struct actor *actor = create(name, priority, cpu_bit(&cpus[0]));
    settle();
    return actor;
}

static int end_thread(struct actor *self, long unused)
{
    (void)unused;
    self->call = NULL;
    self->has_ended = true;
    thread_exit();
}

void actor_dismiss(struct actor *actor)
{
    cue(actor, end_thread, 0, "ends");
    settle();
}

void stage_clear(bool ends_actors)
{
    for (int i = 0; ends_actors && i < actor_count; i++) {
        if (!actors[i]->call && !actors[i]->has_ended)
            actor_dismiss(actors[i]);
    }
    actor_count = 0;
    watched = NULL;
}

bool stage_is_still(void)
{
    return !curtain.fell;
}

void cue(struct actor *actor, actor_call *call, long argument, const char *pattern, ...)
{
    expect(!actor->call, "%s should have returned by now", actor->name);
    enter();
    va_list arguments;
    va_start(arguments, pattern);
    story_add(actor->name, 0, pattern, arguments);
    va_end(arguments);
    actor->argument = argument;
    actor->call = call;
    thread_wake(actor->thread);
    leave();
}

/* Each trap puts what looks like a call from the interrupted code just below its frame. */
static const struct trap_frame *interrupted_frame(const void *handler_frame)
{
    const uintptr_t *record = frame_record((uintptr_t)handler_frame);
    while (((const struct trap_frame *)(record + 2))->pc != record[1])
        record = frame_record(record[0]);
    return (const struct trap_frame *)(record + 2);
}

static void fall(struct timer *timer)
{
    (void)timer;
    curtain.late_by = clock_now() - curtain.due;
    curtain.fell = true;
    curtain.on = actor_of(thread_current());
    const struct trap_frame *frame = interrupted_frame(__builtin_frame_address(0));
    curtain.place = frame->pc;
    if (curtain.on) {
        curtain.on->place = frame->pc;
#ifdef __riscv
        curtain.on->return_address = frame->ra;
#endif
        if (!curtain.on->is_quiet)
            story_tell(curtain.on, curtain.place, "is interrupted");
    }
    const struct spinlock *held = thread_current()->sync.innermost;
    if (watched && watched->word.held)
        held = watched;
    expect(!held, "an interrupt came while %s held spinlock \"%s\": interrupts must be off",
           curtain.on ? curtain.on->name : "a thread", held->name);
    if (curtain.handler)
        curtain.handler();
    thread_set_priority(director, DIRECTING);
}

/* Never inlined, so that the timer's time is rounded alike for every caller. */
static __attribute__((noinline)) void set_timer(unsigned instructions, void (*handler)(void))
{
    irq_off();
    curtain.fell = false;
    curtain.on = NULL;
    curtain.handler = handler;
    aim_steadily();
    curtain.due = clock_now() + aim_microseconds(instructions) * 1000UL;
    timer_start(&curtain.timer, curtain.due, fall);
}

static void raise_curtain(unsigned instructions, void (*handler)(void))
{
    ASSERT(boot_options.seeded && thread_current()->affinity == cpu_bit(&cpus[0]));
    take_charge();
    blocks_run = 0;
    irq_off();
    thread_set_priority(director, 0);
    set_timer(instructions, handler);
    aim_finely(instructions);
    scheduler_preempt();
    timer_cancel(&curtain.timer);
    thread_set_priority(director, DIRECTING);
    irq_on();
}

/* No timer can end a loop that runs with interrupts off. But code that is compiled with
 * -fsanitize-coverage=trace-pc calls this in each of its basic blocks. */
void __sanitizer_cov_trace_pc(void)
{
    if (++blocks_run < BLOCKS_MAX)
        return;
    irq_off();
    const struct actor *actor = actor_of(thread_current());
    stage_fail("%s is in a loop that does not end", actor ? actor->name : "that call");
}

void move_to_cpu(int index)
{
    irq_off();
    thread_set_affinity(thread_current(), cpu_bit(&cpus[index]));
    scheduler_preempt();
    irq_on();
}

void watch(const struct spinlock *spinlock)
{
    watched = spinlock;
}

bool run_for(unsigned instructions)
{
    raise_curtain(instructions, NULL);
    return curtain.fell;
}

void settle(void)
{
    expect_of(curtain.on, !run_for(PATIENCE), "%s is busy-waiting: it neither returns nor sleeps",
              curtain.on ? curtain.on->name : "a thread");
}

static void sleep_until(uint64_t deadline)
{
    uint64_t start = clock_now();
    enter();
    while (clock_now() < deadline)
        block("time to pass", deadline);
    leave();
    time_passed += clock_now() - start;
}

void pass_time(uint64_t deadline)
{
    narrate("time passes");
    sleep_until(deadline);
}

/* The time that a driver lets pass is not charged to the code under test. */
unsigned long situation_clock(void)
{
    return clock_now() - time_passed;
}

/* A cancelled timer leaves the hardware's alarm set, and that interrupt would spoil our aim. One
 * that rings now sets the alarm afresh, and the sleep begins a new time slice too. */
static void clear_alarm(void)
{
    sleep_until(clock_now() + MILLISECOND / 20);
}

/* All interrupts that are due while interrupts are off come at one place: where they go on again.
 * Once two have, the lateness of the second tells how many more would. */
static void aim_further(void)
{
    ASSERT(!curtain.fell || curtain.late_by + TIMER_SLACK_NS >= aim.latency); /* we aimed true */
    uint64_t held_back = curtain.late_by - MIN(curtain.late_by, aim.latency + TIMER_SLACK_NS);
    aim.instructions += 1 + (curtain.place == aim.last_place ? held_back / NS_PER_INSTRUCTION : 0);
    aim.last_place = curtain.place;
    aim.over = !curtain.fell;
    expect_of(curtain.on, aim.instructions < SWEEP_MAX,
              "%s is busy-waiting: it neither returns nor sleeps",
              curtain.on ? curtain.on->name : "a thread");
}

struct actor *run_until_preempted(void (*handler)(void))
{
    raise_curtain(aim.instructions, handler);
    if (handler && !curtain.fell) {
        irq_off();
        handler();
        irq_on();
    }
    aim_further();
    return curtain.on;
}

static uint64_t measure_latency(void)
{
    take_charge();
    clear_alarm();
    set_timer(1000, NULL);
    irq_on();
    while (!curtain.fell)
        atomic_signal_fence(memory_order_seq_cst);
    return curtain.late_by;
}

void sweep(void (*trial)(void))
{
    aim.latency = measure_latency();
    aim.instructions = 0;
    for (aim.over = false; !aim.over;) {
        clear_alarm();
        trial();
    }
}

void crowd(int count, actor_call *call)
{
    scene("%d threads at once", count);
    struct actor **first = &actors[actor_count];
    for (int i = 0; i < count; i++)
        create(NULL, 0, cpu_bit(&cpus[i % cpu_count]));
    for (int i = 0; i < count; i++)
        cue(first[i], call, i, "begins");
    enter();
    for (int i = 0; i < count; i++) {
        while (first[i]->call)
            block("the test's threads to finish", FOREVER);
    }
    leave();
}
