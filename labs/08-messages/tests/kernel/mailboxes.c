/* Tests of the kernel's mailbox. Each message carries a number, which is what a receive returns in
 * the log. Most tests play generated situations, and compare each step with a model. */
#include "boot_options.h"
#include "ipc/mailbox.h"
#include "lab.h"
#include "lib/string.h"
#include "people.h"
#include "sched/cpu.h"

#define SITUATIONS 120
#define SIZE       8 /* of most messages */
#define ANY_SIZE   5000

/* What a test's situations may use. Each comes with a task of the handout. */
static enum feature {
    BLOCKING = 1,
    RENDEZVOUS = 2,
    CHOOSING = 4,
    FAILING = 8
} features;

/* One send or receive. An errand with a number is a send. */
static struct errand {
    struct box *box;
    int number;
    uint64_t deadline;
    size_t size;                 /* of the message, or of the room for one */
    const struct thread *sender; /* who sends, or whose message is wanted, or NULL for anyone's */
    unsigned priority;
    int refusal;
    bool until_received, was_first;
    struct ranked_link place; /* in the model's queue */
} errands[PEOPLE_MAX];

#define ERRAND(person) (&errands[(person)-people])

/* A mailbox, beside its model. */
static struct box {
    struct mailbox mailbox;
    struct list queue; /* of copies of sends */
    unsigned queued;
    struct model_queue senders, receivers;
    int closed, notice;
} * boxes;

#define NAME(box) ((box)->mailbox.senders.label.name)

static struct message *message_for(const struct errand *send)
{
    struct message *message = message_alloc(sizeof(int), send->priority);
    *(int *)message->data = send->number;
    message->size = send->size;
    message->place.rank = send->number % 3; /* as if it had been in another mailbox */
    return message;
}

static int run(struct errand *it)
{
    struct transfer transfer = {0};
    int result;
    if (it->number) {
        transfer =
            (struct transfer){.message = message_for(it), .until_received = it->until_received};
        result = mailbox_send(&it->box->mailbox, &transfer, it->deadline);
        if (result)
            message_free(transfer.message);
        it->was_first |= transfer.is_first;
    } else {
        transfer =
            (struct transfer){.from = it->sender ? it->sender->id : ANYONE, .room = it->size};
        if (it->refusal)
            mailbox_refuse(&it->box->mailbox, &transfer, it->refusal);
        result = mailbox_receive(&it->box->mailbox, &transfer, it->deadline);
        if (result == 0) {
            expect(transfer.message, "mailbox_receive() returned 0, but no message");
            result = *(int *)transfer.message->data;
            int rank = it->box->mailbox.by_priority ? transfer.message->priority : 0;
            expect(transfer.message->place.rank == rank, "message %d has the rank %d, not %d",
                   result, transfer.message->place.rank, rank);
            message_free(transfer.message);
        }
    }
    expect_clean_return(true);
    return result;
}

static int call(struct actor *self, long who)
{
    (void)self;
    return run(&errands[who]);
}

/* The model. Its calls return this, or else their result and the reason for it. */
#define WAITS INT32_MAX
static const char *reason;
#define BECAUSE(result, why) (reason = (why), (result))

static bool wants(const struct errand *receive, const struct errand *send)
{
    return !receive->sender || receive->sender == send->sender;
}

static void enqueue(const struct errand *send, bool at_front)
{
    struct box *box = send->box;
    struct errand *copy = heap_alloc(sizeof(*copy));
    *copy = *send;
    copy->place.rank = box->mailbox.by_priority ? (int)send->priority : 0;
    if (at_front)
        list_push_front(&box->queue, &copy->place.link);
    else
        list_insert_ranked(&box->queue, &copy->place);
    box->queued++;
}

static bool deliver(const struct errand *send)
{
    for_each_waiting(it, &send->box->receivers) {
        if (wants(ERRAND(it), send) && ERRAND(it)->size >= send->size) {
            person_returns(it, send->number,
                           "it was the first waiting receiver that wanted the message");
            return true;
        }
        if (wants(ERRAND(it), send))
            person_returns(it, -EMSGSIZE, "it has too little room");
    }
    return false;
}

static int model_send(const struct errand *send, bool *is_first)
{
    struct box *box = send->box;
    if (deliver(send))
        return BECAUSE(0, "a receiver waits");
    if (box->queued >= box->mailbox.capacity || send->until_received)
        return WAITS;
    *is_first = box->queued == 0;
    enqueue(send, false);
    return BECAUSE(0, "there is room");
}

static struct errand *find(const struct errand *receive)
{
    list_for_each(struct errand, send, &receive->box->queue, place.link) {
        if (wants(receive, send))
            return send;
    }
    for_each_waiting(it, &receive->box->senders) {
        if (wants(receive, ERRAND(it)))
            return ERRAND(it);
    }
    return NULL;
}

static int model_receive(const struct errand *receive)
{
    struct box *box = receive->box;
    struct errand *send = find(receive);
    if (!send)
        return WAITS;
    if (send->size > receive->size)
        return BECAUSE(-EMSGSIZE, "it has too little room");
    int number = send->number;
    if (!send->place.link.next) { /* it is not in the queue */
        person_returns(&people[send - errands], 0, "its message has been received");
        return BECAUSE(number, "a blocked sender offers that message");
    }
    list_remove(&send->place.link);
    heap_free(send);
    struct person *first = first_waiting(&box->senders);
    if (--box->queued < box->mailbox.capacity && first && !ERRAND(first)->until_received) {
        enqueue(ERRAND(first), false);
        person_returns(first, 0, "there is room for its message now");
    }
    return BECAUSE(number, "that is the first message that it wants");
}

static void check(void)
{
    people_check();
    for (struct box *box = boxes; box < boxes + 2; box++) {
        expect(box->mailbox.queued == box->queued, "`queued` of %s is %u, not %u", NAME(box),
               box->mailbox.queued, box->queued);
        const struct thread *sender = features & CHOOSING ? people->actor->thread : NULL;
        bool is_there = find(&(struct errand){box, .sender = sender});
        expect(!(features & RENDEZVOUS) ||
                   mailbox_has_message(&box->mailbox, sender ? sender->id : ANYONE) == is_there,
               "mailbox_has_message(%s, %s), which calls find(), should give %s", NAME(box),
               sender ? sender->name : "ANYONE", is_there ? "true" : "false");
    }
}

static void describe(const struct errand *it, const char *when, char *text, size_t size)
{
    size_t used = it->number ? format(text, size, "sends %d to %s", it->number, NAME(it->box))
                             : format(text, size, "receives at %s from %s", NAME(it->box),
                                      it->sender ? it->sender->name : "anyone");
    if (it->priority)
        used += format(text + used, size - used, " at priority %u", it->priority);
    if (it->size != (it->number ? SIZE : ANY_SIZE))
        used += format(text + used, size - used,
                       it->number ? ", %lu bytes" : ", with room for %lu bytes", it->size);
    const char *how = it->until_received ? ", until received" : it->refusal ? ", refused" : "";
    format(text + used, size - used, "%s (%s)", how, when);
}

/* With no person, the driver makes the call. It comes before any thread that was woken has run. */
static void start(struct person *person, struct errand errand, const char *when)
{
    struct box *box = errand.box;
    char text[90];
    describe(&errand, when, text, sizeof(text));
    bool is_first = false;
    int due = BECAUSE(box->closed, "that is the value of `closed`");
    if (!box->closed)
        due = errand.number ? model_send(&errand, &is_first) : model_receive(&errand);
    if (due == WAITS && box->notice) {
        due = BECAUSE(box->notice, "wait_for_peer() returns the notice");
        box->notice = 0;
    } else if (due == WAITS && errand.refusal) {
        due = BECAUSE(errand.refusal, "wait_for_peer() returns the error of mailbox_refuse()");
    } else if (due == WAITS && errand.deadline == NO_WAIT) {
        due = BECAUSE(-EAGAIN, errand.number ? "nothing has room for the message"
                                             : "no message is there for it");
    }

    if (person) {
        *ERRAND(person) = errand;
        cue(person->actor, call, person - people, "%s", text);
        int rank = thread_priority(person->actor->thread) << 16 | errand.priority;
        if (due == WAITS)
            person_waits(person, errand.number ? &box->senders : &box->receivers,
                         box->mailbox.by_priority ? rank : 0, errand.deadline, true);
        else
            person_returns(person, due, reason);
        check();
        errand = *ERRAND(person);
    } else {
        narrate("the driver %s", text);
        int result = run(&errand);
        expect(result == due, "it got %s, not %s: %s", result_name(result), result_name(due),
               reason);
    }
    expect(errand.was_first == is_first, "`is_first` should be %s", is_first ? "true" : "false");
}

static void send_or_receive(struct box *box, int number)
{
    struct errand errand = {box, number, NO_WAIT, .size = number ? SIZE : ANY_SIZE};
    const char *when = "NO_WAIT";
    bool by_driver = one_in(4);
    for_each_person(it) {
        if (!by_driver && (it->gives_up || it->why))
            check(); /* those who have been woken go first */
    }
    struct person *person = by_driver ? NULL : pick_person(false);
    bool may_wait = person && features & BLOCKING;
    if (number) {
        errand.sender = person ? person->actor->thread : thread_current();
        errand.priority = pick_from(0, 0, 1, 2, 256, BATON_PRIORITY_LEVELS - 1);
        errand.until_received = features & RENDEZVOUS && !box->mailbox.by_priority && one_in(4);
        /* Only another such sender sleeps behind one with `until_received`. */
        for_each_waiting(it, &box->senders)
            may_wait &= errand.until_received || !ERRAND(it)->until_received;
    } else if (features & CHOOSING && one_in(2)) {
        errand.sender = people[pick(3)].actor->thread;
    }
    if (features & CHOOSING)
        errand.size = pick_from(errand.size, errand.size, SIZE, SIZE + 1, 0, ANY_SIZE);
    if (may_wait)
        errand.deadline = pick_deadline(&when);
    if (features & FAILING && !number && one_in(6))
        errand.refusal = -ESRCH;
    start(person, errand, when);
}

static void put_back(struct box *box, int number)
{
    struct errand errand = {box, number, .size = SIZE, .sender = thread_current()};
    narrate("mailbox_put_back() returns the message %d to %s", number, NAME(box));
    struct message *message = message_for(&errand);
    message->place.rank = 0;
    mailbox_put_back(&box->mailbox, message);
    if (!box->closed && !deliver(&errand))
        enqueue(&errand, true);
}

static void fail_waiters(struct box *box, int error, bool closes)
{
    narrate("mailbox_%s(%s, %s) is called", closes ? "close" : "give_notice", NAME(box),
            result_name(error));
    if (closes) {
        mailbox_close(&box->mailbox, error);
        box->closed = error;
        box->queued = 0;
        list_init(&box->queue);
    } else {
        mailbox_give_notice(&box->mailbox, error);
        box->notice = box->senders.length + box->receivers.length > 0 ? box->notice : error;
    }
    all_return(&box->senders, error, "that call ends every wait");
    all_return(&box->receivers, error, "that call ends every wait");
}

static void set_up(void)
{
    people_hire(pick_from(4, 3, 6, 6, 4, 18));
    scene("two mailboxes, A and B");
    boxes = heap_alloc(2 * sizeof(*boxes));
    for (struct box *box = boxes; box < boxes + 2; box++) {
        unsigned capacity = pick_from(1, 2, 3, features & RENDEZVOUS ? 0 : 1, 33, 1, 2, 3,
                                      features & RENDEZVOUS ? 0 : 2, 300);
        bool by_priority = features & CHOOSING && one_in(2);
        mailbox_init(&box->mailbox, box == boxes ? "A" : "B", capacity, by_priority);
        list_init(&box->queue);
        model_queue_init(&box->senders);
        model_queue_init(&box->receivers);
        narrate("%s has the capacity %u%s", NAME(box), capacity,
                by_priority ? ", by priority" : "");
    }
    /* Some begin with a full queue and senders that wait, or with receivers that wait. */
    int count = features & BLOCKING ? pick_from(0, 0, 3, people_count - 1) : 0;
    bool are_senders = !one_in(3);
    unsigned have_no_room = features & CHOOSING ? pick(256) : 0;
    for (int i = 0; i < count; i++) {
        struct errand errand = {boxes, 0, FOREVER, have_no_room >> i & 1 ? 0 : ANY_SIZE};
        if (are_senders)
            errand =
                (struct errand){boxes, 1000 + i, FOREVER, SIZE, .sender = people[i].actor->thread};
        start(&people[i], errand, "FOREVER");
    }
}

static void play(void)
{
    enum {
        SEND,
        RECEIVE,
        PUT_BACK,
        TIME,
        DISTURB,
        FAIL
    };
    set_up();
    for (int number = 1; next_move(); number++) {
        reach_deadline(false);
        int kind = pick_from(SEND, RECEIVE, SEND, RECEIVE, SEND, RECEIVE, SEND, PUT_BACK, TIME,
                             DISTURB, FAIL);
        struct box *box = &boxes[one_in(5)];
        struct person *sleeper = kind == DISTURB ? pick_person(true) : NULL;
        if (kind == PUT_BACK && features & BLOCKING && !box->mailbox.by_priority && box->queued < 6)
            put_back(box, number);
        else if (kind == TIME && features & BLOCKING)
            reach_deadline(true);
        else if (sleeper && one_in(2))
            person_wake_for_no_reason(sleeper);
        else if (sleeper)
            person_interrupt(sleeper);
        else if (kind == FAIL && features & FAILING) {
            int error = pick_from(-EIDRM, -ESRCH, -EPIPE);
            fail_waiters(box, error, error != -EPIPE);
        } else
            send_or_receive(box, kind == SEND ? number : 0);
    }
    for (struct box *box = boxes; box < boxes + 2; box++) {
        for (check(); box->queued + box->senders.length > 0; reach_deadline(false))
            start(NULL, (struct errand){box, .size = ANY_SIZE}, "NO_WAIT");
        if (box->receivers.length > 0)
            fail_waiters(box, -EIDRM, true);
    }
    check();
}

static void play_with(enum feature chosen)
{
    features = chosen;
    play_situations(features & CHOOSING ? 3 * SITUATIONS : SITUATIONS, play);
}

static void buffered(void)
{
    play_with(0);
}

static void blocking(void)
{
    play_with(BLOCKING);
}

static void rendezvous(void)
{
    play_with(BLOCKING | RENDEZVOUS);
}

static void choosy(void)
{
    play_with(BLOCKING | RENDEZVOUS | CHOOSING);
}

static void failing(void)
{
    play_with(BLOCKING | RENDEZVOUS | CHOOSING | FAILING);
}

static struct box one_box;
static int sender; /* 0 for Ann, or 1 for Bob. The other receives */

/* Ann's call is interrupted at each of its instructions in turn, and Bob makes his there. */
static void trial(void)
{
    scene("a send and a receive at once; the capacity is %d", sender);
    mailbox_init(&one_box.mailbox, "A", sender, false);
    watch(&one_box.mailbox.lock);
    for (int who = 0; who < 2; who++) {
        errands[who] = (struct errand){&one_box, who == sender, .deadline = FOREVER};
        cue(people[who].actor, call, who, who == sender ? "sends 1" : "receives");
        if (who == 0)
            run_until_preempted(NULL);
    }
    settle();
    for (int who = 0; who < 2; who++)
        expect_result(people[who].actor, who != sender, "the calls have met: the wake-up is lost");
}

#define PAIRS  3
#define ROUNDS 100

static _Atomic int arrivals[PAIRS * ROUNDS];

static int pass_messages(struct actor *self, long me)
{
    (void)self;
    int last[PAIRS] = {0};
    for (int round = 0; round < ROUNDS; round++) {
        struct errand errand = {&one_box, me < PAIRS ? me * ROUNDS + round + 1 : 0,
                                .deadline = FOREVER};
        int result = run(&errand);
        expect(result >= 0 && result <= PAIRS * ROUNDS, "a call gave %s", result_name(result));
        if (me < PAIRS)
            continue;
        expect(result > last[(result - 1) / ROUNDS], "one sender's messages changed places");
        expect(++arrivals[result - 1] == 1, "message %d arrived twice", result);
        last[(result - 1) / ROUNDS] = result;
    }
    return 0;
}

static void preempted(void)
{
    if (boot_options.seeded && cpu_count == 1) {
        person_hire(10);
        person_hire(20);
        for (sender = 0; sender < 2; sender++)
            sweep(trial);
    }
    watch(NULL);
    mailbox_init(&one_box.mailbox, "A", 2, false);
    crowd(2 * PAIRS, pass_messages);
}

const struct lab_case lab_cases[] = {{"buffered", buffered},
                                     {"blocking", blocking},
                                     {"rendezvous", rendezvous},
                                     {"choosy", choosy},
                                     {"failing", failing},
                                     {"preempted", preempted},
                                     {0}};
