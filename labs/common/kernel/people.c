/* A model of threads that wait. See people.h. */
#include "people.h"

#include "sched/scheduler.h"
#include "sched/timer.h"

#define PERIOD (8 * MILLISECOND) /* of deadlines. A move takes far less than half of it */
#define PAST   1                 /* a deadline */
#define DISTANT                                                                                    \
    (1UL << 63) /* one that never comes, and that no narrower or signed type can hold              \
                 */

struct person people[PEOPLE_MAX];
int people_count;

struct person *person_hire(int priority)
{
    people[people_count] = (struct person){.actor = actor_hire(NULL, priority)};
    return &people[people_count++];
}

void people_hire(int count)
{
    int stride = pick(5); /* so that order by priority and order by arrival differ */
    for (people_count = 0; people_count < count;)
        person_hire(10 + people_count * stride % 5);
    /* When a situation is played again, its deadlines must come at the same steps. */
    pass_time((clock_now() / PERIOD + 1) * PERIOD);
}

struct person *pick_person(bool waits)
{
    int first = pick(people_count);
    for (int i = first; i < first + people_count; i++) {
        struct person *it = &people[i % people_count];
        if (waits ? it->queue != NULL : !it->actor->call && !it->actor->has_ended)
            return it;
    }
    return NULL;
}

uint64_t pick_deadline(const char **name)
{
    static const char *const names[] = {"FOREVER", "NO_WAIT",        "soon",
                                        "later",   "a time gone by", "centuries from now"};
    uint64_t soon = (clock_now() / PERIOD + 2) * PERIOD;
    int kind = pick_from(0, 0, 1, 2, 2, 3, 4, 5);
    *name = names[kind];
    return (uint64_t[]){FOREVER, NO_WAIT, soon, soon + PERIOD, PAST, DISTANT}[kind];
}

void model_queue_init(struct model_queue *queue)
{
    list_init(&queue->people);
    queue->length = 0;
}

void person_waits(struct person *person, struct model_queue *queue, int rank, uint64_t deadline,
                  bool is_interruptible)
{
    *person = (struct person){person->actor,
                              queue,
                              .place.rank = rank,
                              .deadline = deadline,
                              .is_interruptible = is_interruptible,
                              .is_disturbed = true};
    list_insert_ranked(&queue->people, &person->place);
    queue->length++;
    if (deadline == NO_WAIT) {
        person_returns(person, -EAGAIN, "it would have to wait, and NO_WAIT never sleeps");
    } else if (deadline == PAST) {
        person_returns(person, -ETIMEDOUT, "its deadline has passed");
        settle();
        pass_time(clock_now() + MILLISECOND / 20);
    }
}

void person_returns(struct person *person, int result, const char *why)
{
    if (person->queue) {
        list_remove(&person->place.link);
        person->queue->length--;
    }
    *person =
        (struct person){person->actor, .place.rank = person->place.rank, .due = result, .why = why};
}

void all_return(struct model_queue *queue, int result, const char *why)
{
    for_each_waiting(it, queue)
        person_returns(it, result, why);
}

void person_interrupt(struct person *person)
{
    if (person->gives_up)
        return; /* after its deadline, either error would be right */
    narrate("%s is sent a signal", person->actor->name);
    thread_interrupt(person->actor->thread);
    person->gives_up = person->is_interruptible ? -EINTR : 0;
    person->is_disturbed = true;
}

void person_wake_for_no_reason(struct person *person)
{
    narrate("thread_wake(%s) is called, by no waker of its queue", person->actor->name);
    irq_off();
    thread_wake(person->actor->thread);
    irq_on();
    person->is_disturbed = true;
}

void reach_deadline(bool always)
{
    uint64_t next = FOREVER;
    for_each_person(it)
        next = it->queue ? MIN(next, it->deadline) : next;
    if (next >= DISTANT || (!always && next > clock_now() + PERIOD / 2))
        return;
    people_check();
    pass_time(next);
    for_each_person(it)
        it->gives_up = it->deadline == next ? -ETIMEDOUT : 0;
}

void people_check(void)
{
    settle();
    for_each_person(it) {
        const struct actor *actor = it->actor;
        if (it->gives_up)
            person_returns(it, it->gives_up,
                           it->gives_up == -EINTR ? "a signal ends this kind of wait"
                                                  : "its deadline has passed");
        if (it->why)
            expect_result(actor, it->due, it->why);
        it->why = NULL;
        actor->thread->interrupted = false;
    }
    for_each_person(it) {
        const struct actor *actor = it->actor;
        if (!it->queue)
            continue;
        expect_asleep(actor, "it is not its turn, and it has no reason to give up");
        expect_of(actor, actor->thread->deadline >= it->deadline,
                  "%s polls: it has set a timer to wake it before its deadline", actor->name);
        expect_of(actor, it->is_disturbed || actor->thread->blocks == it->blocks,
                  "%s was woken, and had to go back to sleep", actor->name);
        it->blocks = actor->thread->blocks;
        it->is_disturbed = false;
    }
}

void expect_clean_return(bool were_on)
{
    const struct spinlock *held = thread_current()->sync.innermost;
    expect(!held, "that call returned with spinlock \"%s\" still held", held->name);
    expect(irq_are_on() == were_on, "that call %s",
           were_on ? "left interrupts off"
                   : "turned interrupts on, though its caller had them off");
}
