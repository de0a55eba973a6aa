/* Tests of who runs at which priority. Most play generated situations, and check the invariant
 * after each step. */
#include "lab.h"
#include "lib/string.h"
#include "people.h"
#include "sched/timer.h"
#include "sync/inherit.h"
#include "sync/mutex.h"

#define SITUATIONS 300
#define WAITERS    70
#define SLOW_CALL  30000000 /* instructions that a call may take on a long chain */

/* What a test's situations may use. Each comes with a task of the handout. */
static enum feature {
    SEVERAL = 1, /* a thread may hold several locks */
    CHAINS = 2,  /* an owner may wait, even in a cycle */
    BASE = 4,
    LEAVING = 8
} features;

/* A lock whose waiters may give up, made as kernel/posix/futex_owned.c makes one. */
static struct lock {
    struct spinlock guard;
    struct wait_queue waiters;
    struct thread *owner;
    struct person *holder; /* these two are the model */
    struct model_queue sleepers;
} * locks;
static int lock_count;

static struct {
    int base;
    int priority_at_end; /* once a thread has ended, these two must not change */
    struct list *lender_at_end;
} facts[PEOPLE_MAX];

#define FACTS(person)    facts[(person)-people]
#define PRIORITY(person) thread_priority((person)->actor->thread)
#define LETTER(lock)     ((char)('A' + ((lock)-locks) % 26))

static int call_lock(struct actor *self, long which)
{
    struct lock *lock = &locks[which];
    int result = 0;
    irq_state irq = spin_lock(&lock->guard);
    if (lock->owner) {
        inherit_lend(lock->owner);
        expect(!irq_are_on(), "inherit_lend() turned interrupts on, under its caller's spinlock");
        result = wait_queue_sleep_until(&lock->waiters, &lock->guard, FOREVER);
        if (result)
            inherit_withdraw();
    } else {
        lock->owner = self->thread;
    }
    spin_release(&lock->guard);
    expect_clean_return(false);
    irq_restore(irq);
    return result;
}

static int call_unlock(struct actor *self, long which)
{
    (void)self;
    irq_state irq = spin_lock(&locks[which].guard);
    locks[which].owner = inherit_hand_over(&locks[which].waiters);
    spin_release(&locks[which].guard);
    expect_clean_return(false);
    irq_restore(irq);
    return 0;
}

static void check_ended(const struct person *ended)
{
    struct thread *thread = ended->actor->thread;
    bool is_touched = PRIORITY(ended) != FACTS(ended).priority_at_end ||
                      thread->sync.lenders.next != FACTS(ended).lender_at_end;
    for_each_person(other)
        is_touched |= other->actor->thread->sync.lends_to == thread;
    expect(!is_touched, "a waiter still pointed to %s after it had ended", ended->actor->name);
}

/* The first of the most urgent waiters, or `best` if none is more urgent than that. */
static struct person *most_urgent(struct lock *lock, struct person *best)
{
    for_each_waiting(it, &lock->sleepers)
        best = !best || PRIORITY(it) > PRIORITY(best) ? it : best;
    return best;
}

/* The handout's invariant. */
static void check(void)
{
    static struct person *lenders[PEOPLE_MAX];
    people_check();
    memset(lenders, 0, people_count * sizeof(void *));
    for (struct lock *lock = locks; lock < locks + lock_count; lock++) {
        if (lock->holder)
            lenders[lock->holder - people] = most_urgent(lock, lenders[lock->holder - people]);
    }
    for_each_person(it) {
        const struct person *lender = lenders[it - people];
        bool inherits = lender && PRIORITY(lender) > FACTS(it).base;
        int due = inherits ? PRIORITY(lender) : FACTS(it).base;
        if (it->actor->has_ended)
            check_ended(it);
        else if (PRIORITY(it) != due)
            stage_fail("%s has priority %d, not %d: %s waits for it%s", it->actor->name,
                       PRIORITY(it), due, inherits ? lender->actor->name : "nobody more urgent",
                       inherits && due > FACTS(lender).base
                           ? ", and has inherited that along a chain"
                           : "");
    }
}

static void take(struct person *person, struct lock *lock)
{
    cue(person->actor, call_lock, lock - locks, "locks %c", LETTER(lock));
    if (lock->holder) {
        person_waits(person, &lock->sleepers, 0, FOREVER, true);
    } else {
        person_returns(person, 0, "the lock is free");
        lock->holder = person;
    }
}

static void release(struct lock *lock)
{
    struct person *heir = most_urgent(lock, NULL);
    cue(lock->holder->actor, call_unlock, lock - locks, "unlocks %c", LETTER(lock));
    if (people_count == WAITERS)
        run_for(SLOW_CALL);
    settle();
    expect_result(lock->holder->actor, 0, "unlocking never sleeps");
    expect(lock->owner == (heir ? heir->actor->thread : NULL),
           "%c went to %s, not to %s: the most urgent goes first, and equals in order",
           LETTER(lock), lock->owner ? lock->owner->name : "nobody",
           heir ? heir->actor->thread->name : "nobody");
    lock->holder = heir;
    if (heir)
        person_returns(heir, 0, "it is the new owner");
}

static void set_base(struct person *person, int priority)
{
    narrate("the base priority of %s becomes %d", person->actor->name, priority);
    inherit_set_base_priority(person->actor->thread, priority);
    expect_clean_return(true);
    FACTS(person).base = priority;
}

static void end(struct person *person)
{
    actor_dismiss(person->actor);
    FACTS(person).priority_at_end = PRIORITY(person);
    FACTS(person).lender_at_end = person->actor->thread->sync.lenders.next;
}

/* In the log, a name shows the base priority that the thread begins with. */
static void hire(int priority)
{
    struct person *person = person_hire(priority);
    char *end = person->actor->name + strlen(person->actor->name);
    format(end, sizeof(" (99)"), " (%d)", priority);
    FACTS(person).base = priority;
}

static void begin(int count)
{
    static struct lock many[PEOPLE_MAX]; /* too large for the heap */
    people_count = 0;
    lock_count = count;
    locks = count == PEOPLE_MAX ? many : heap_alloc(count * sizeof(*locks));
    for (struct lock *lock = locks; lock < locks + count; lock++) {
        *lock = (struct lock){.guard = SPINLOCK_INIT("lock")};
        wait_queue_init(&lock->waiters, "lock", NULL);
        model_queue_init(&lock->sleepers);
    }
}

static bool can_act(const struct person *person)
{
    return person && !person->queue && !person->actor->has_ended;
}

static bool may_take(const struct person *person, const struct lock *lock)
{
    bool holds_one = false;
    for (int i = 0; i < lock_count; i++)
        holds_one |= locks[i].holder == person;
    if (!can_act(person) || lock->holder == person ||
        (lock->holder && lock->holder->actor->has_ended))
        return false;
    /* Without chains, nobody both holds and waits. */
    return !holds_one || features & CHAINS || (features & SEVERAL && !lock->holder);
}

#define pick_priority() pick_from(10, 20, 30, 20, 40, 1, 80, 5, 11)

static void set_up(void)
{
    begin(pick_from(2, 1, 3, 4, 6, 3, 18));
    int count = pick_from(3, 4, 5, 6, 8, 4, 18), priorities[7];
    for (size_t i = 0; i < COUNT_OF(priorities); i++)
        priorities[i] = pick_priority();
    while (people_count < count)
        hire(priorities[people_count % COUNT_OF(priorities)] + people_count / 7);
    scene("%d threads and %d locks", people_count, lock_count);
    /* With a lock each, most moves make a chain longer. Or one thread begins with them all. */
    int owners = features & SEVERAL ? pick_from(0, 1, features & CHAINS ? count : 0) : 0;
    for (int i = 0; owners > 0 && i < lock_count; i++) {
        take(&people[i % owners], &locks[i]);
        check();
    }
}

static void play(void)
{
    enum {
        TAKE,
        RELEASE,
        SET_BASE,
        LEAVE
    };
    set_up();
    for (int moves = 0; next_move(); moves++) {
        int kind = pick_from(TAKE, RELEASE, TAKE, SET_BASE, TAKE, LEAVE);
        struct person *person = &people[pick(people_count)];
        int first = pick(lock_count); /* a repeated move may go round the locks */
        struct lock *lock = &locks[(first + moves * one_in(3)) % lock_count];
        for (int i = 0; kind == TAKE && i < people_count && !may_take(person, lock); i++)
            person = &people[(person - people + 1) % people_count];
        for (int i = 0; kind == RELEASE && i < lock_count && !can_act(lock->holder); i++)
            lock = &locks[(lock - locks + 1) % lock_count];
        if (kind == SET_BASE && features & BASE && !person->actor->has_ended)
            set_base(person, pick_priority());
        else if (kind == LEAVE && features & LEAVING && person->queue)
            person_interrupt(person);
        else if (kind == LEAVE && features & LEAVING && can_act(person))
            end(person);
        else if (kind != RELEASE && may_take(person, lock))
            take(person, lock);
        else if (kind != TAKE && can_act(lock->holder))
            release(lock);
        else
            continue;
        check();
    }
    for (int i = 0; i < lock_count; i++) {
        if (can_act(locks[i].holder)) {
            release(&locks[i]);
            check();
            i = -1;
        }
    }
    /* Those that are left are deadlocked, or wait for one that has ended. */
    for_each_person(it) {
        if (!it->queue)
            continue;
        person_interrupt(it);
        settle();
        if (features & LEAVING)
            check();
    }
}

/* All wait for the first thread, by this many locks. The most urgent come late, but not last. */
static void many_waiters(int used)
{
    scene("%d threads wait for one, which holds %d locks", people_count - 1, used);
    for (int i = 0; i < used + people_count - 1; i++) {
        take(&people[i < used ? 0 : i - used + 1], &locks[i % used]);
        run_for(SLOW_CALL);
    }
    check();
    for (int i = used - 1; i >= 0; i--) {
        while (locks[i].holder) {
            release(&locks[i]);
            check();
        }
    }
}

/* Each thread holds a lock, and waits for the thread before. A change at the end must reach all. */
static void long_chain(void)
{
    struct person *last = &people[PEOPLE_MAX - 1];
    begin(PEOPLE_MAX);
    for (int i = 0; i < PEOPLE_MAX; i++) {
        hire(i < PEOPLE_MAX - 1 ? 1 : 60);
        take(&people[i], &locks[i]);
        settle();
        if (i > 0)
            take(&people[i], &locks[i - 1]);
        run_for(SLOW_CALL);
    }
    scene("%d threads each hold a lock, and wait for the thread before", PEOPLE_MAX);
    check();
    for (int priority = 30; features & BASE && priority <= 70; priority += 40) {
        set_base(last, priority);
        check();
    }
    if (features & LEAVING) {
        person_interrupt(last);
        run_for(SLOW_CALL);
        check();
    }
}

static int call_unlocked(struct actor *self, long forgets)
{
    if (forgets)
        inherit_forget_lenders(self->thread);
    else
        inherit_set_base_priority(self->thread, 7);
    expect_clean_return(true);
    return 0;
}

/* The stage itself objects if an interrupt finds a spinlock held. */
static void interrupt_call(void)
{
    scene("an interrupt comes during a call that is made with interrupts on");
    cue(people->actor, call_unlocked, features & LEAVING, "calls inherit_%s()",
        features & LEAVING ? "forget_lenders" : "set_base_priority");
    run_until_preempted(NULL);
    settle();
}

static void play_with(enum feature chosen)
{
    features = chosen;
    play_situations(SITUATIONS, play);
    if (!(features & CHAINS)) {
        begin(PEOPLE_MAX);
        while (people_count < WAITERS)
            hire(people_count < WAITERS - 2 ? 1 + people_count / 2 : 1);
        many_waiters(features & SEVERAL ? WAITERS - 1 : 1);
    }
    if (features & BASE) {
        begin(1);
        hire(10);
        sweep(interrupt_call);
    }
    if (features & CHAINS)
        long_chain();
}

/* In the steps, a letter is a thread that locks, and a dash is an unlock. */
static void play_steps(const char *steps)
{
    begin(1);
    for (int priority = 10; priority <= 40; priority *= 2)
        hire(priority);
    scene("one lock");
    for (; *steps; steps++) {
        if (*steps == '-')
            release(locks);
        else
            take(&people[*steps - 'A'], locks);
        check();
    }
}

static void lend(void)
{
    play_steps("AC-B--AC-B--ACB");
}

static void hand_over(void)
{
    play_with(0);
    play_steps("AB");
    set_base(&people[1], 0); /* as ordinary threads have */
    release(locks);
}

static void several(void)
{
    play_with(SEVERAL);
}

static void chain(void)
{
    play_with(SEVERAL | CHAINS);
}

static void base(void)
{
    play_with(SEVERAL | CHAINS | BASE);
}

static void leaving(void)
{
    play_with(SEVERAL | CHAINS | BASE | LEAVING);
}

static struct mutex mutexes[4];

#define ROUNDS 100

static int contend(struct actor *self, long number)
{
    for (int round = 0; round < ROUNDS; round++) {
        int base = 1 + (number * 7 + round) % 9;
        int first = (number + round) % 3;
        inherit_set_base_priority(self->thread, base);
        mutex_lock(&mutexes[first]);
        if (round % 2)
            thread_sleep_until(clock_now() + MILLISECOND / 50);
        mutex_lock(&mutexes[first + 1]);
        mutex_unlock(&mutexes[first + round % 2]);
        mutex_unlock(&mutexes[first + 1 - round % 2]);
        expect(thread_priority(self->thread) == base,
               "%s holds nothing, but has priority %d, not %d", self->name,
               thread_priority(self->thread), base);
    }
    return 0;
}

static void many(void)
{
    for (size_t i = 0; i < COUNT_OF(mutexes); i++)
        mutex_init(&mutexes[i], "lock");
    crowd(6, contend);
}

const struct lab_case lab_cases[] = {
    {"lend", lend}, {"hand-over", hand_over}, {"several", several}, {"chain", chain},
    {"base", base}, {"leaving", leaving},     {"crowd", many},      {0}};
