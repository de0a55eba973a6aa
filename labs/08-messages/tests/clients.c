/* Clients of the pool server. Most tests play generated situations, and compare each answer with a
 * model. There, a client outranks the driver, and the driver the server. So requests are sent in
 * the order of the moves, and the server reads them only when the driver sleeps. */
#include "pool.h"
#include "settle.h"
#include "situation.h"

#include <limits.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>

#define SITUATIONS 30
#define NO_ANSWER  INT_MIN

static bool may_wait, may_be_rude; /* what a test's situations may use */

static baton_mailbox requests;
static struct baton_thread *server;
static atomic_bool server_has_returned;

static struct client {
    char name[12];
    int thread;
    sem_t told;
    struct pool_request request;
    size_t size;
    enum {
        POLITE,
        DEAF,
        FULL, /* its inbox is, until it next asks */
        ENDS
    } manners;
    atomic_int answer;
    int junk; /* messages in its inbox */

    /* The model. */
    bool is_busy; /* it has a request open, or it will never ask again */
    int held, due;
    const char *why;
} clients[POOL_CLIENTS];
static struct client *line[POOL_CLIENTS];
static int client_count, line_length, total, available;
static bool is_undecided; /* right servers may differ from here on */

static void serve(int units)
{
    pool_serve(requests, units);
    server_has_returned = true;
}

static void open_pool(int units)
{
    requests = baton_mailbox_create("requests", POOL_CLIENTS, BATON_PRIVATE);
    server = baton_thread_start(serve, units, "the server");
}

static int collect_answer(void)
{
    int answer;
    int size = baton_receive_from(BATON_ANYONE, &answer, sizeof answer, NULL);
    lab_expect(size == sizeof answer, "an answer should be one int, but receiving gave %d", size);
    return answer;
}

static void obey(int index)
{
    static char message[BATON_MESSAGE_MAX];
    struct client *self = &clients[index];
    baton_set_priority(30);
    while (self->manners != ENDS && sem_wait(&self->told) == 0) {
        bool was_full = self->junk > 0;
        for (; self->manners != FULL && self->junk > 0; self->junk--)
            collect_answer();
        lab_expect(self->junk || !baton_arrived_from(BATON_ANYONE),
                   was_full ? "the server has waited to answer %s, whose inbox was full"
                            : "%s got a second answer",
                   self->name);
        memcpy(message, &self->request, sizeof self->request);
        baton_send(requests, message, self->size);
        if (self->manners == POLITE)
            self->answer = collect_answer();
    }
}

static void answer(struct client *client, int due, const char *why)
{
    client->due = due;
    client->why = why;
}

static void model_grant(void)
{
    while (line_length > 0 && line[0]->request.units <= available) {
        int units = line[0]->manners >= FULL ? 0 : line[0]->request.units;
        line[0]->held += units;
        available -= units;
        answer(line[0], 0, "its units are free, and no earlier take waits");
        memmove(line, line + 1, --line_length * sizeof(void *));
    }
    /* A server may notice early that those at the front of the line have ended. */
    int first = 0;
    while (first < line_length && line[first]->manners == ENDS)
        first++;
    is_undecided |= first < line_length && line[first]->request.units <= available;
}

static void model_request(struct client *client)
{
    int verb = client->request.verb, units = client->request.units;
    if (client->size != sizeof client->request || verb < POOL_TAKE || verb > POOL_COUNT) {
        answer(client, -EINVAL, "that is no request");
    } else if (verb == POOL_COUNT) {
        answer(client, available, "so many units are free, and a count never waits");
    } else if (units < 1) {
        answer(client, -EINVAL, "a request is for 1 or more");
    } else if (verb == POOL_GIVE && units > client->held) {
        answer(client, -EPERM, "it holds fewer");
    } else if (verb == POOL_GIVE) {
        client->held -= units;
        available += units;
        answer(client, 0, "it holds so many, and a give never waits");
    } else if (units > total - client->held) {
        answer(client, -EINVAL, "it would hold more than the pool has");
    } else {
        answer(client, NO_ANSWER, "its units are not free, or an earlier take waits");
        line[line_length++] = client;
    }
    model_grant();
}

/* Lets the server run, and compares. */
static void check(void)
{
    lab_settle();
    lab_expect(!server_has_returned, "pool_serve() has returned, but its mailbox is still there");
    for (struct client *it = clients; it < clients + client_count && !is_undecided; it++) {
        if (it->manners == FULL && it->due != NO_ANSWER) {
            it->manners = POLITE;
            it->is_busy = false;
        }
        if (!it->is_busy || it->manners != POLITE)
            continue;
        lab_expect(it->answer != NO_ANSWER || it->due == NO_ANSWER, "%s has no answer, but %s",
                   it->name, it->why);
        lab_expect(it->answer == it->due || it->due != NO_ANSWER,
                   "%s got the answer %d, but should wait: %s", it->name, it->answer, it->why);
        lab_expect(it->answer == it->due, "%s got %d, not %d: %s", it->name, it->answer, it->due,
                   it->why);
        it->is_busy = it->due == NO_ANSWER;
    }
}

static void ask(struct client *client, int verb, int units, size_t size)
{
    static const char *const verbs[] = {[POOL_TAKE] = "take", "give", "count"};
    static const char *const manners[] = {"", ", and never listens", ", with its inbox full",
                                          ", and ends"};
    if (size != sizeof client->request)
        narrate("%s sends a message of %zu bytes%s", client->name, size, manners[client->manners]);
    else if (verb < POOL_TAKE || verb > POOL_COUNT)
        narrate("%s sends the verb %d%s", client->name, verb, manners[client->manners]);
    else
        narrate("%s asks to %s (%d)%s", client->name, verbs[verb], units, manners[client->manners]);
    client->request = (struct pool_request){verb, units};
    client->size = size;
    client->answer = NO_ANSWER;
    client->is_busy = true;
    for (; client->manners == FULL && client->junk < BATON_INBOX_CAPACITY; client->junk++)
        baton_post_to(client->thread, &(int){0}, sizeof(int));
    sem_post(&client->told);
    model_request(client);
}

/* From a picked place on, the first client that is free and holds at least so many units. */
static struct client *free_client(int first, int held)
{
    for (int i = first; i < first + client_count; i++) {
        if (!clients[i % client_count].is_busy && clients[i % client_count].held >= held)
            return &clients[i % client_count];
    }
    return held > 0 ? free_client(first, 0) : NULL;
}

static void make_request(void)
{
    int verb = pick_from(POOL_TAKE, POOL_GIVE, POOL_COUNT, POOL_TAKE, POOL_GIVE);
    struct client *client = free_client(pick(client_count), verb == POOL_GIVE);
    if (!client)
        return;
    int most = verb == POOL_GIVE ? client->held : total - client->held;
    int units = pick_from(1, most, 2, 1, most, available, most + 1, 0, -1, INT_MAX, INT_MIN, 65537);
    if (verb == POOL_TAKE && !may_wait && units > available && units <= most)
        verb = POOL_COUNT;
    size_t size = sizeof client->request;
    if (may_be_rude && one_in(8))
        size = pick_from(0, size - 1, size + 1, 2 * size, BATON_MESSAGE_MAX);
    else if (may_be_rude && one_in(8))
        verb = pick_from(0, POOL_COUNT + 1, -1, 256 + POOL_TAKE);
    /* Nobody ends with units: what becomes of those is the handout's challenge. */
    bool may_end =
        client->held == 0 || (verb == POOL_GIVE && units == most && size == sizeof client->request);
    if (may_be_rude && one_in(5))
        client->manners = may_end && !one_in(3) ? ENDS : DEAF;
    else if (may_be_rude && one_in(client->held > 0 ? 3 : 8))
        client->manners = FULL;
    ask(client, verb, units, size);
}

static void end_a_waiter(void)
{
    check();
    struct client *client = line_length > 0 ? line[pick(line_length)] : NULL;
    if (client && client->manners == POLITE && client->held == 0) {
        narrate("%s ends while it waits", client->name);
        client->manners = ENDS;
        baton_post_to(client->thread, &(int){0}, sizeof(int));
        model_grant();
    }
}

static void do_nothing(int unused)
{
    (void)unused;
}

static void set_up(int units, int count, int between_ids)
{
    static const char *const names[] = {"Ann", "Bob", "Cyd", "Dee", "Eve", "Fay"};
    total = available = units;
    client_count = count;
    narrate("The pool has %d units.", total);
    open_pool(total);
    baton_set_priority(20);
    for (int i = 0; i < client_count; i++) {
        snprintf(clients[i].name, sizeof clients[i].name, i < 6 ? "%s" : "%s %d", names[i % 6], i);
        sem_init(&clients[i].told, 0, 0);
        clients[i].thread = baton_thread_id(baton_thread_start(obey, i, "%s", clients[i].name));
        for (int gap = 1; i == 0 && gap < between_ids; gap++)
            baton_thread_join(baton_thread_start(do_nothing, 0, "nobody"));
    }
    check();
    if (may_wait && client_count == POOL_CLIENTS) { /* as long a line as pool.h allows */
        narrate("%d clients each ask to take (%d), and Ann is the first", client_count, total);
        situation_is_skipping = true;
        for (int i = 0; i < client_count; i++)
            ask(&clients[i], POOL_TAKE, total, sizeof clients->request);
        situation_is_skipping = false;
        check();
    }
}

/* Ann takes all, and the others line up for a little each. Then one give of hers serves many. */
static void line_up(void)
{
    int code = pick(1 << 16), given = 1 + pick(client_count);
    ask(clients, POOL_TAKE, total, sizeof clients->request);
    for (int i = 1; i < client_count; i++, code /= 8) {
        if (may_be_rude && code % 8 >= 6)
            clients[i].manners = code % 2 ? FULL : ENDS;
        ask(&clients[i], POOL_TAKE, 1 + (code % 8 == 5 && total > 1), sizeof clients->request);
    }
    check();
    ask(clients, POOL_GIVE, given < total ? given : total, sizeof clients->request);
    check();
}

static void play(void)
{
    int units = pick_from(5, 1, 3, 2, 300), count = pick_from(3, 4, 6, 4, 3, 5, 4, POOL_CLIENTS);
    set_up(units, count, !may_wait && one_in(4) ? 2 * POOL_CLIENTS : 1);
    if (may_wait && count < POOL_CLIENTS && one_in(2))
        line_up();
    while (next_move() && !is_undecided) {
        if (may_be_rude && one_in(6))
            end_a_waiter();
        else
            make_request();
        if (!one_in(3))
            check();
    }
    check();
    for (struct client *it = clients; it < clients + 3; it++) {
        if (!it->is_busy) /* its account must be its own */
            ask(it, POOL_GIVE, it->held + 1, sizeof it->request);
    }
    check();
    /* All ask for too much, and give back what they hold. Then one asks for the count. Rude ones
     * first miss a grant, or some other answer, which must cost them nothing that they hold. */
    struct client *it;
    while (!is_undecided && (it = free_client(0, 1)) && it->held > 0) {
        if (may_be_rude && line_length == 0) {
            it->manners = FULL;
            ask(it, POOL_TAKE, available, sizeof it->request);
            check();
        }
        ask(it, POOL_TAKE, INT_MAX, sizeof it->request);
        check();
        ask(it, POOL_GIVE, it->held, sizeof it->request);
        check();
    }
    if (!is_undecided && it)
        ask(it, POOL_COUNT, 0, sizeof it->request);
    check();
    baton_mailbox_destroy(requests);
    lab_settle();
    lab_expect(server_has_returned, "pool_serve() goes on after its mailbox was destroyed");
}

/* Only a long pause shows a server that polls. */
static void pause_for_long(void)
{
    struct baton_thread_info before, after;
    baton_thread_info(baton_thread_id(server) - 1, &before);
    baton_sleep_us(300000);
    baton_thread_info(baton_thread_id(server) - 1, &after);
    lab_expect(after.blocks == before.blocks, "the server polls: it woke with no request to read");
}

static void serves(void)
{
    play_situations(SITUATIONS, play);
    set_up(66000, 2, 1024); /* more than 16 bits can count, and ids that a hash would mix up */
    for (int i = 0; i < 4; i++) {
        ask(clients,
            i % 2 ? POOL_COUNT
            : i   ? POOL_GIVE
                  : POOL_TAKE,
            65600, sizeof clients->request);
        baton_sleep_us(i % 2 ? 1000 : 500000); /* a server may well visit each unit */
        check();
        ask(&clients[1], POOL_GIVE, 1, sizeof clients->request);
        check();
    }
    for (int i = 0; i < 4; i++) { /* both hold a unit, and the first to come is the first to go */
        ask(&clients[i % 2], i < 2 ? POOL_TAKE : POOL_GIVE, 1, sizeof clients->request);
        baton_sleep_us(100000);
        check();
    }
    pause_for_long();
}

static void defers(void)
{
    may_wait = true;
    play_situations(SITUATIONS, play);
    set_up(1, POOL_CLIENTS, 1);
    narrate("Whoever has the unit gives it back, and asks for it again, 300 times");
    situation_is_skipping = true;
    for (int turn = 0; turn < 300; turn++) {
        ask(&clients[turn % POOL_CLIENTS], POOL_GIVE, 1, sizeof clients->request);
        check();
        ask(&clients[turn % POOL_CLIENTS], POOL_TAKE, 1, sizeof clients->request);
    }
}

static void rude(void)
{
    may_wait = may_be_rude = true;
    play_situations(4 * SITUATIONS, play);
}

#define UNITS 5

static int call(int verb, int units)
{
    struct pool_request request = {verb, units};
    baton_send(requests, &request, sizeof request);
    return collect_answer();
}

static atomic_int out;

static void borrow(int me)
{
    for (int round = 0; round < 15; round++) {
        int units = 1 + (me + round) % UNITS;
        lab_expect(call(POOL_TAKE, units) == 0, "a take of %d was refused", units);
        lab_expect(atomic_fetch_add(&out, units) + units <= UNITS,
                   "clients hold more than the pool's %d units", UNITS);
        sched_yield();
        out -= units;
        lab_expect(call(POOL_GIVE, units) == 0, "a give of %d was refused", units);
    }
}

static void busy(void)
{
    open_pool(UNITS);
    struct baton_thread *threads[12];
    for (int i = 0; i < 12; i++)
        threads[i] = baton_thread_start(borrow, i, "client %d", i);
    for (int i = 0; i < 12; i++)
        baton_thread_join(threads[i]);
    lab_expect(call(POOL_COUNT, 0) == UNITS, "all units were given back, but some are missing");
    baton_mailbox_destroy(requests);
    baton_thread_join(server);
}

const struct lab_case lab_cases[] = {
    {"serves", serves}, {"defers", defers}, {"rude", rude}, {"busy", busy}, {0}};
