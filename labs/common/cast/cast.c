/* Generated situations, and crowds. Only the driver's main thread directs.
 *
 * In a situation every thread has a strict priority, and the driver has the highest. To let the
 * others run it takes the lowest, and so it gets the CPU back exactly when they all sleep. */
#include "cast/cast.h"

#include <baton/check.h>
#include <baton/semaphore.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#define ACTORS_MAX      (2 * CROWD + 1)
#define FAIR_ACTORS_MAX 8 /* a fair policy may let all who are there go ahead, as one group */
#define ROLES_MAX       12
#define SITUATIONS      200
#define CROWD           36 /* threads in a large situation */
#define CROWDED_STEPS   20
#define CHURN_STEPS     300
#define BUSY_US         20000 /* for one step: 2.5 million instructions */
#define WAKE_US         200   /* and more, for each thread may wake all the others */

enum priority {
    USUAL = 1, /* or one of the next few */
    QUICK = 10,
    DIRECTING = 80,
    WATCHING = 90
};

static struct actor {
    int number, role, next_role; /* the last is CAST_ANY if it will not come back */
    unsigned state;              /* 0 while the thread is free */
    int came;                    /* in which step */
    int stamp;                   /* orders the latest arrivals and entries */
    int overtaken, last_rival;   /* the latter is a role, plus 1 */
    bool has_news, passes_through;
    int thread;
    baton_semaphore cue;
} actors[ACTORS_MAX];

#define for_each_actor(it) for (struct actor * (it) = actors; (it) < actors + hired; (it)++)
#define NAME               "%s (#%d)"
#define NAME_OF(actor)     cast_roles[(actor)->role], (actor)->number

/* The failure's sentence begins with the actor's name. */
#define expect_of(actor, condition, pattern, ...)                                                  \
    ((condition) ? (void)0                                                                         \
                 : (situation_blame((actor)->thread),                                              \
                    lab_fail(NAME " " pattern, NAME_OF(actor), ##__VA_ARGS__)))

static const struct cast_problem *problem;
static _Thread_local struct actor *self;
static int hired, most_actors, arrivals, roles;
static _Atomic int step, stamps;
int cast_false_wakes;
bool cast_is_crowded;

int cast_count(int role, unsigned states)
{
    int count = 0;
    for_each_actor(actor) count +=
        (role == CAST_ANY || actor->role == role) && (actor->state & states);
    return count;
}

void cast_pass_through(void)
{
    if (self)
        self->passes_through = true;
}

static void note_entry(void)
{
    self->has_news = true;
    self->stamp = ++stamps;
}

void cast_stay(void)
{
    if (!self)
        return;
    note_entry();
    self->state = CAST_INSIDE;
    baton_wait(self->cue);
}

#ifdef BATON_CHECK

void cast_play(const struct cast_problem *given)
{
    (void)given, (void)problem, (void)arrivals, (void)roles, (void)most_actors, (void)step,
        (void)stamps;
    play_situations(0, NULL);
}

#else

static void visit(void)
{
    self->passes_through = false;
    cast_enter(self->role);
    if (self->passes_through)
        note_entry();
    else
        cast_stay();
    cast_leave(self->role);
}

static void act(int index)
{
    self = &actors[index];
    for (;;) {
        baton_wait(self->cue);
        for (visit(); self->next_role != CAST_ANY; visit()) {
            self->role = self->next_role;
            self->next_role = CAST_ANY;
            self->state = CAST_WAITING;
            self->came = step;
            self->overtaken = 0;
        }
        self->state = 0;
    }
}

static void watch_for_spinning(int unused)
{
    (void)unused;
    baton_set_priority(WATCHING);
    for (int seen = -1, busy_us = 0; busy_us < BUSY_US + hired * hired * WAKE_US;) {
        baton_sleep_us(BUSY_US / 4);
        busy_us = seen == step ? busy_us + BUSY_US / 4 : 0;
        seen = step;
    }
    struct baton_thread_info info, busiest = {0};
    const struct actor *spinner = actors;
    for_each_actor(actor)
    {
        baton_thread_info(actor->thread - 1, &info);
        if (info.state != BATON_BLOCKED && info.cpu_ns > busiest.cpu_ns) {
            busiest = info;
            spinner = actor;
        }
    }
    lab_expect(busiest.id, "the init function does not return");
    expect_of(spinner, false, "is busy-waiting, where it should sleep until it is woken");
}

static void count_overtaking(struct actor *waiter)
{
    int passed = 0;
    for_each_actor(rival)
    {
        if (!rival->has_news)
            continue;
        if (rival->came <= waiter->came) {
            waiter->overtaken = 0;
        } else if (!problem->competes || problem->competes(waiter->role, rival->role)) {
            passed += !problem->rivals_take_turns || rival->role + 1 != waiter->last_rival;
            waiter->last_rival = rival->role + 1;
        }
    }
    waiter->overtaken += passed;
    expect_of(waiter, waiter->overtaken <= CAST_PATIENCE,
              "starves: %d who came later have gone ahead of it", waiter->overtaken);
}

static void tell_news(void)
{
    int count = 0;
    for_each_actor(actor)
    {
        if (actor->has_news && ++count <= 4)
            narrate("  " NAME " %s", NAME_OF(actor),
                    actor->passes_through ? "returns" : "gets through");
    }
    if (count > 4)
        narrate("  and so do %d more", count - 4);
}

/* Lets the others run until they all sleep, and then checks the promises. */
static void settle(void)
{
    baton_set_priority(0);
    baton_set_priority(DIRECTING);
    tell_news();
    unsigned asked = 0; /* a bit for each role */
    for_each_actor(actor)
    {
        if (actor->state == CAST_LEAVING)
            expect_of(actor, cast_count(CAST_ANY, CAST_INSIDE) > 0,
                      "is still asleep on its way out, and nobody is left to wake it");
        if (actor->state != CAST_WAITING)
            continue;
        const char *why = asked & 1 << actor->role ? NULL : problem->why_not_wait(actor->role);
        expect_of(actor, !why, "is kept waiting, though %s", why);
        asked |= 1 << actor->role;
        if (problem->fair_to & 1 << actor->role)
            count_overtaking(actor);
    }
    if (problem->all_asleep)
        problem->all_asleep();
    for_each_actor(actor) actor->has_news = false;
    step++;
}

static void cue(struct actor *actor, int priority)
{
    sched_setparam(actor->thread, &(struct sched_param){priority});
    baton_signal(actor->cue);
}

static bool add_actor(int role, int priority)
{
    struct actor *actor = actors;
    while (actor < actors + hired && (actor->state || actor->has_news))
        actor++;
    if (actor == actors + most_actors || (problem->may_come && !problem->may_come(role)))
        return false;
    if (actor == actors + hired) {
        actor->cue = baton_binary_semaphore(0, "the driver");
        actor->thread = baton_thread_id(baton_thread_start(act, hired, "thread %d", hired + 1));
        hired++;
    }
    *actor = (struct actor){
        ++arrivals,       role, CAST_ANY, CAST_WAITING, step, ++stamps, .thread = actor->thread,
        .cue = actor->cue};
    cue(actor, priority);
    return true;
}

static bool arrive(int role, int wanted, int priority)
{
    int count = 0;
    while (count < wanted && add_actor(role, priority))
        count++;
    static const char *const urgencies[] = {"", ", with priority 2", ", with priority 3"};
    const char *urgency = urgencies[priority - USUAL];
    if (count == 1)
        narrate(NAME " arrives%s", cast_roles[role], arrivals, urgency);
    else if (count > 1)
        narrate("%d x %s (#%d to #%d) arrive%s", count, cast_roles[role], arrivals - count + 1,
                arrivals, urgency);
    return count > 0;
}

/* Of those in this state: number 0 got in first. */
static struct actor *nth(unsigned state, int place)
{
    int count = cast_count(CAST_ANY, state);
    struct actor *found = NULL;
    for (int left = count ? place % count + 1 : 0; left > 0; left--) {
        struct actor *before = found;
        found = NULL;
        for_each_actor(it)
        {
            if (it->state == state && (!before || it->stamp > before->stamp) &&
                (!found || it->stamp < found->stamp))
                found = it;
        }
    }
    return found;
}

/* One that comes straight back outranks all, so it is there before those that it woke have run. */
static void dismiss(struct actor *actor, int next_role, int priority)
{
    if (next_role == CAST_ANY || next_role == actor->role)
        narrate(NAME " leaves%s", NAME_OF(actor), next_role < 0 ? "" : ", and comes straight back");
    else
        narrate(NAME " leaves, and comes straight back as %s", NAME_OF(actor),
                cast_roles[next_role]);
    actor->state = CAST_LEAVING;
    actor->next_role = next_role;
    cue(actor, next_role == CAST_ANY ? priority : QUICK);
}

static void dismiss_all(void)
{
    for (struct actor *actor; (actor = nth(CAST_INSIDE, 0)); settle())
        dismiss(actor, CAST_ANY, USUAL);
}

static void do_nothing(int signal)
{
    (void)signal;
}

static bool wake_falsely(struct actor *sleeper)
{
    if (sleeper) {
        narrate("the sleep of " NAME " ends for no reason", NAME_OF(sleeper));
        sigaction(SIGUSR1, &(struct sigaction){.sa_handler = do_nothing}, NULL);
        syscall(SYS_tgkill, getpid(), sleeper->thread, SIGUSR1);
        cast_false_wakes++;
    }
    return sleeper;
}

/* Returns whether the move has done anything. */
static bool make_move(void)
{
    enum {
        ARRIVE,
        LEAVE,
        COME_BACK,
        OTHER
    };
    int kind = pick_from(ARRIVE, LEAVE, COME_BACK, ARRIVE, LEAVE, COME_BACK, ARRIVE, OTHER);
    int role = pick(roles), priority = USUAL + pick(3), place = pick_from(0, 0, 1, 2, 5);
    int count = pick_from(1, 1, 1, 1, 2, 3);
    if (cast_is_crowded && count > 1)
        count = ACTORS_MAX;
    if (kind == OTHER && problem->wake_for_no_reason)
        return wake_falsely(nth(CAST_WAITING, place));
    if (kind == OTHER && one_in(3)) {
        settle();
        dismiss_all();
        if (cast_count(CAST_ANY, CAST_PRESENT) == 0)
            roles = problem->set_up();
        return false;
    }
    struct actor *leaver = nth(CAST_INSIDE, problem->leave_in_order ? 0 : place);
    if (!leaver || kind == ARRIVE || kind == OTHER)
        return arrive(role, count, priority);
    const struct actor *waiter = nth(CAST_WAITING, place);
    if (kind == LEAVE || problem->come_once)
        dismiss(leaver, CAST_ANY, priority);
    else if (problem->change_roles && count > 1)
        dismiss(leaver, role, priority);
    else if (problem->change_roles && waiter && one_in(2)) /* as a rival of one that it may wake */
        dismiss(leaver, waiter->role, priority);
    else
        dismiss(leaver, leaver->role, priority);
    return true;
}

static void skip_story(bool skips)
{
    if (skips && !situation_is_skipping)
        narrate("(and so on)");
    situation_is_skipping = skips;
}

/* Of the waiters that must not starve and came before this step, the one overtaken most. */
static const struct actor *most_overtaken(int before)
{
    const struct actor *found = NULL;
    for_each_actor(it)
    {
        if (it->state == CAST_WAITING && problem->fair_to & 1 << it->role && it->came < before &&
            (!found || it->overtaken > found->overtaken))
            found = it;
    }
    return found;
}

/* Tries to starve those who wait now. Each newcomer arrives before a thread that is inside leaves:
 * the one that has been there longest, or the newcomer itself. Others may come in between. */
static void send_stream(int role, bool is_short_stay, int other_role, int period)
{
    most_actors = FAIR_ACTORS_MAX;
    int began = step;
    const struct actor *waiter;
    for (int i = 1; i <= FAIR_ACTORS_MAX + 2 * CAST_PATIENCE && (waiter = most_overtaken(began));
         i++) {
        skip_story(waiter->overtaken > 2 + period);
        if (arrive(role, 1, USUAL))
            settle();
        int inside = cast_count(CAST_ANY, CAST_INSIDE);
        if (inside > 0)
            dismiss(nth(CAST_INSIDE, is_short_stay ? inside - 1 : 0), CAST_ANY, USUAL);
        settle();
        if (period && i % period == 0 && arrive(other_role, 1, USUAL))
            settle();
    }
    skip_story(false);
}

/* A long steady state: all come straight back, again and again. Each role in turn leaves last. */
static void churn(int each)
{
    most_actors = problem->fair_to ? FAIR_ACTORS_MAX : ACTORS_MAX;
    for (int role = 0; role < roles; role++)
        arrive(role, each, USUAL);
    settle();
    int steps = hired < CROWD / 2 ? CHURN_STEPS : CROWDED_STEPS;
    for (int i = 0; i < steps && nth(CAST_INSIDE, 0); i++) {
        int slow_role = roles - 1 - i * roles / steps;
        skip_story(i >= 4);
        struct actor *leaver = nth(CAST_INSIDE, 0);
        for (int place = 1; place < hired && leaver->role == slow_role; place++)
            leaver = nth(CAST_INSIDE, problem->leave_in_order ? 0 : place);
        dismiss(leaver, leaver->role, USUAL);
        settle();
    }
    skip_story(false);
}

/* One call may have to serve a whole crowd. Another thread comes before the crowd, or after it.
 * Whoever leaves first may come straight back, and join the crowd. */
static void serve_crowds(int crowd_role, bool comes_back)
{
    for (int i = 0; i < 2 * (roles > 2 ? 2 : 1); i++) {
        int other_role = (crowd_role + 1 + i / 2) % roles;
        if (i % 2 == 0 && arrive(other_role, 1, USUAL))
            settle();
        if (arrive(crowd_role, most_actors - 1 - cast_count(CAST_ANY, CAST_PRESENT), USUAL))
            settle();
        if (i % 2 == 1 && arrive(other_role, 1, USUAL))
            settle();
        struct actor *first = nth(CAST_INSIDE, 0);
        if (first && comes_back && problem->change_roles) {
            dismiss(first, crowd_role, USUAL);
            settle();
        }
        dismiss_all();
    }
}

static void play(void)
{
    baton_set_priority(DIRECTING);
    baton_thread_id(baton_thread_start(watch_for_spinning, 0, "the driver's watch"));
    int size = pick(3 * 10);
    cast_is_crowded = size >= 3 * 9 && !problem->fair_to;
    most_actors =
        cast_is_crowded ? CROWD * (1 + problem->has_larger_crowds) : (int[]){6, 10, 4}[size % 3];
    if (problem->fair_to)
        most_actors = most_actors > 4 ? FAIR_ACTORS_MAX : 4;
    roles = problem->set_up();
    int stream_role = pick(ROLES_MAX), other_role = pick(ROLES_MAX);
    int style = pick(2 * 2 * 6), period = style / 4; /* a move has few picks, so these share one */
    bool is_duel = problem->fair_to && style % 2;
    bool churns = !problem->come_once && style % 12 == 10;
    if (cast_is_crowded && style % 3 < 2) {
        serve_crowds(stream_role % roles, style % 3);
        step += CROWDED_STEPS; /* that is enough for one situation */
    } else if (is_duel) {      /* the stream will find only these two */
        arrive(stream_role % roles, 1, USUAL);
        settle();
        arrive(other_role % roles, 1, USUAL);
    }
    while (!is_duel && next_move() && (!cast_is_crowded || step < CROWDED_STEPS)) {
        bool is_with_next = one_in(5);
        if (!make_move())
            continue;
        if (is_with_next)
            narrate("  (no thread runs before the next step)");
        else
            settle();
    }
    settle();
    if (churns)
        churn(1 + other_role % 4);
    bool is_short_stay = !problem->leave_in_order && style / 2 % 2;
    send_stream(stream_role % roles, is_short_stay, other_role % roles, period);
    dismiss_all();
    most_actors = ACTORS_MAX;
    for (int left = hired; left > 0 && problem->helper_of && nth(CAST_WAITING, 0); left--) {
        arrive(problem->helper_of(nth(CAST_WAITING, 0)->role), 1, USUAL);
        settle();
        dismiss_all();
    }
}

void cast_play(const struct cast_problem *given)
{
    problem = given;
    play_situations(SITUATIONS, play);
}

#endif

static struct baton_thread *crowd[ACTORS_MAX];
static int crowd_size, rounds_of[ROLES_MAX];

/* Unchecked, so that the checker's reports show the student's steps and not this bookkeeping. */
BATON_UNCHECKED static void come_and_go(int role)
{
    for (int round = 0; round < rounds_of[role]; round++) {
        cast_enter(role);
        if (round % 2 == 0) /* long stays overlap; quick ones catch a neighbour halfway */
            baton_linger();
        cast_leave(role);
    }
}

BATON_UNCHECKED void cast_crowd(int role, int threads, int rounds)
{
    rounds_of[role] = rounds;
    if (!BATON_CHECKING)
        printf("  started at once: %d x %s, for %d rounds each\n", threads, cast_roles[role],
               rounds);
    for (int i = 0; i < threads; i++)
        crowd[crowd_size++] = baton_thread_start(come_and_go, role, threads > 1 ? "%s %d" : "%s",
                                                 cast_roles[role], i);
}

BATON_UNCHECKED void cast_join(void)
{
    while (crowd_size > 0)
        baton_thread_join(crowd[--crowd_size]);
}

static _Atomic bool is_served;

static void come_until_served(int role)
{
    while (!is_served) {
        cast_enter(role);
        cast_leave(role);
    }
}

void cast_contend(int role, int rival, int other_rival)
{
    crowd[crowd_size++] = baton_thread_start(come_until_served, rival, "%s 1", cast_roles[rival]);
    crowd[crowd_size++] =
        baton_thread_start(come_until_served, other_rival, "%s 2", cast_roles[other_rival]);
    cast_enter(role);
    is_served = true;
    cast_leave(role);
    cast_join();
}
