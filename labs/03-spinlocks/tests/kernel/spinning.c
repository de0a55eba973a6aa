/* Tests of interrupts off, the spinlock, and its word. */
#include "duel.h"
#include "lab.h"
#include "sched/timer.h"

_Static_assert(sizeof(lock_word) == 4, "the rest of the kernel expects a lock word of 32 bits");

#define DEPTH_MAX 300

static struct spinlock locks[] = {SPINLOCK_INIT("A"), SPINLOCK_INIT("B"), SPINLOCK_INIT("C")};
static bool uses_locks;

/* The model: the sections that are open. Each ends by leaving interrupts as it found them. */
static struct section {
    enum kind {
        DISABLE,
        LOCK,
        TURN_ON /* with irq_on(), as when the scheduler goes to another thread */
    } kind;
    bool were_on;
    irq_state state;
} sections[DEPTH_MAX];
static int depth;
static bool are_on, is_held[COUNT_OF(locks)];
static const char *fault; /* the first one. The sections are closed before it is reported */

#define tell(...) (fault ? (void)0 : narrate(__VA_ARGS__))

/* Returns the first lock from this one on that is held, or that is not, or else -1. */
static int find_lock(int first, bool held)
{
    for (size_t i = 0; i < COUNT_OF(locks); i++) {
        if (is_held[(first + i) % COUNT_OF(locks)] == held)
            return (first + i) % COUNT_OF(locks);
    }
    return -1;
}

/* A thread on CPU 1 that holds a lock for a while, when it is told to. */
static struct {
    struct spinlock *_Atomic lock; /* NULL again once it has released it */
    _Atomic bool has_taken, is_wanted, is_there;
    bool with_interrupts;
    _Atomic uint64_t nanoseconds;
} rival;

static void be_rival(void *unused)
{
    (void)unused;
    for (; rival.is_wanted; cpu_relax()) {
        if (!rival.lock)
            continue;
        if (!rival.with_interrupts)
            irq_off();
        irq_state irq = spin_lock(rival.lock);
        for (rival.has_taken = true; rival.has_taken;)
            cpu_relax();
        for (uint64_t start = clock_now(); clock_now() - start < rival.nanoseconds;)
            delay(); /* QEMU is slow to read the clock */
        spin_unlock(rival.lock, irq);
        lab_expect(irq_are_on() == rival.with_interrupts,
                   "spin_unlock() did not leave interrupts as they were, when another CPU waited");
        irq_on();
        rival.lock = NULL;
    }
    rival.is_there = false;
}

static void start_rival(void)
{
    struct thread *thread = thread_create("CPU 1", be_rival, NULL);
    thread->affinity = cpu_bit(&cpus[1]);
    rival.is_wanted = rival.is_there = true;
    thread_start(thread);
    irq_on();
}

/* Afterwards CPU 1 is idle, so it takes no turns that would spoil a count of instructions. */
static void end_rival(void)
{
    rival.nanoseconds = 0;
    for (rival.is_wanted = false; rival.is_there;)
        delay();
    for (int i = 0; i < 50; i++)
        delay();
}

static void let_rival_take(struct spinlock *lock, bool with_interrupts, uint64_t nanoseconds)
{
    while (rival.lock)
        cpu_relax();
    tell("CPU 1 takes %s, and keeps it for a while", lock->name);
    rival.with_interrupts = with_interrupts;
    rival.nanoseconds = nanoseconds;
    for (rival.lock = lock; !rival.has_taken;)
        cpu_relax();
    rival.has_taken = false;
}

static void open_section(enum kind kind, int lock)
{
    struct section *it = &sections[depth++];
    *it = (struct section){.kind = DISABLE, .were_on = are_on};
    if (kind == LOCK && (lock = find_lock(lock, false)) >= 0) {
        if (rival.is_there && !situation_is_skipping) {
            uint64_t nanoseconds = one_in(16) ? 4 * MILLISECOND : MILLISECOND / 20;
            let_rival_take(&locks[lock], pick(2), nanoseconds);
        }
        tell("s%d = spin_lock(%s)", depth, locks[lock].name);
        *it = (struct section){LOCK, are_on, spin_lock(&locks[lock])};
        is_held[lock] = true;
    } else if (kind == TURN_ON && !are_on && find_lock(0, true) < 0) {
        tell("irq_on()");
        it->kind = TURN_ON;
        irq_on();
    } else {
        tell("s%d = irq_disable()", depth);
        it->state = irq_disable();
    }
    are_on = it->kind == TURN_ON;
}

/* Locks may be released in any order, but the states are given back innermost first. */
static void close_section(int lock)
{
    struct section *it = &sections[--depth];
    if (it->kind == LOCK) {
        lock = find_lock(lock, true);
        tell("spin_unlock(%s, s%d)", locks[lock].name, depth + 1);
        spin_unlock(&locks[lock], it->state);
        is_held[lock] = false;
    } else if (it->kind == TURN_ON) {
        tell("irq_off()");
        irq_off();
    } else {
        tell("irq_restore(s%d)", depth + 1);
        irq_restore(it->state);
    }
    are_on = it->were_on;
}

/* While interrupts should be off, one is always due. It comes if they are on for just a moment. */
static uint64_t due;

static void compare(bool were_on)
{
    const char *found = NULL;
    if (irq_are_on() != are_on)
        found = are_on ? "interrupts are off, but were on when that section began"
                       : "interrupts are on inside a section";
    else if (!were_on && !are_on && cpus->next_tick != due)
        found = "interrupts were on for a moment, inside a section";
    for (size_t i = 0; i < COUNT_OF(locks); i++) {
        if (spin_is_mine(&locks[i]) != is_held[i])
            found = is_held[i] ? "the lock has not been taken" : "the lock has not been released";
    }
    fault = fault ? fault : found;
    if (!fault && !are_on && were_on) {
        timer_program(cpus, due = clock_now() + 1000);
        while (clock_now() < due + 1000)
            continue;
    }
}

static void play_sections(void)
{
    scene("sections inside one another. At first interrupts are on");
    are_on = true;
    fault = NULL;
    while (!fault && next_move()) {
        bool were_on = are_on, closes = pick(5) >= 3;
        enum kind kind = pick_from(DISABLE, DISABLE, TURN_ON, LOCK, LOCK, LOCK);
        int lock = pick(COUNT_OF(locks));
        if (depth == DEPTH_MAX || (closes && depth > 0))
            close_section(lock);
        else
            open_section(kind == LOCK && !uses_locks ? DISABLE : kind, lock);
        compare(were_on);
    }
    while (depth > 0) {
        bool were_on = are_on;
        close_section(0);
        compare(were_on);
    }
    irq_on();
    expect(!fault, "%s", fault);
}

static void nesting(void)
{
    play_situations(2 * SITUATIONS, play_sections);
}

static struct actor *ann;
static int counter; /* guarded by locks[0] */

static void add(void)
{
    irq_state irq = spin_lock(locks);
    counter++;
    spin_unlock(locks, irq);
}

static int call_add(struct actor *self, long unused)
{
    (void)self, (void)unused;
    add();
    return 0;
}

static void handler_during_add(void)
{
    scene("a handler wants the lock that a thread is using");
    counter = 0;
    cue(ann, call_add, 0, "adds 1 under the lock");
    run_until_preempted(add);
    settle();
    expect(counter == 2, "Ann and the handler each added 1, but the counter is %d", counter);
}

static void handler(void)
{
    uses_locks = true;
    nesting();
    ann = actor_hire("Ann", 10);
    watch(locks);
    sweep(handler_during_add);
}

static struct {
    _Alignas(8) lock_word word;
    uint32_t neighbor;
} memory[2];
static struct tested_lock tested = {.locks = {&memory[0], &memory[1]}, .size = sizeof(lock_word)};

static void tested_take(void *lock, enum spin_hold hold)
{
    (void)hold;
    lock_word_acquire(lock);
}

static void tested_give(void *lock, enum spin_hold hold)
{
    (void)hold;
    lock_word_release(lock);
}

static void beside_a_neighbor(void)
{
    spinners_begin(2);
    memory->neighbor = UINT32_MAX;
    for (int step = 0; step < 2; step++) {
        spinner_step(spinners, 0, HOLD_ALONE, 0);
        expect(memory->neighbor == UINT32_MAX,
               "the variable next to the lock word has changed: use instructions for 32 bits");
        expect(spinners->call || !memory->word.held == !spinners->holds[0],
               "the word is %u, but it must be 0 just when the lock is free", memory->word.held);
    }
    spinners_end();
}

static void exclusion(void)
{
    situation_attempt(beside_a_neighbor, true);
    test_exclusion();
}

#define ROUNDS 3000

static int add_often(struct actor *self, long unused)
{
    (void)self, (void)unused;
    for (int round = 0; round < ROUNDS; round++) {
        irq_state irq = spin_lock(locks);
        add_slowly(&counter);
        spin_unlock(locks, irq);
    }
    return 0;
}

/* Outside any section, a thread may wait with interrupts on. Then one comes at each instruction
 * from there to the lock. */
static void handler_after_waiting(void)
{
    ann = actor_hire("Ann", 10);
    bool goes_on = true;
    for (unsigned instructions = 1; goes_on && instructions < 1500; instructions++) {
        scene("an interrupt comes as a wait ends");
        counter = 0;
        watch(NULL);
        start_rival();
        let_rival_take(locks, true, 10 * MILLISECOND);
        cue(ann, call_add, 0, "adds 1 under the lock");
        run_for(5000);
        end_rival();
        narrate("CPU 1 has released it");
        watch(locks);
        goes_on = counter == 0 && run_for(instructions) && counter == 0;
        settle();
    }
}

static void many(void)
{
    crowd(4, add_often);
    expect(counter == 4 * ROUNDS, "%d additions made only %d", 4 * ROUNDS, counter);
    if (cpu_count == 1)
        return;
    trace_is_on = false; /* the recorder would do the waiting, in place of the lock */
    move_to_cpu(0);
    uses_locks = true;
    start_rival();
    play_situations(SITUATIONS / 2, play_sections);
    end_rival();
    if (boot_options.seeded)
        handler_after_waiting();
}

const struct lab_case lab_cases[] = {
    {"nesting", nesting}, {"handler", handler}, {"exclusion", exclusion}, {"crowd", many}, {0}};
