/* Tests banker.c. */
#include "banker.h"
#include "settle.h"
#include "situation.h"

#include <baton/check.h>
#include <baton/problem.h>
#include <baton/semaphore.h>

#define LONG_WAIT      300 /* releases by others */
#define UNITS          "(%d %d %d)"
#define UNITS_OF(some) (some).of[0], (some).of[1], (some).of[2]

static struct units total, claims[CLIENTS];

/* Each client is a thread that makes one call when it is told to. Their priorities are strict, so
 * no two use the model at once. */
static struct client {
    int thread;
    baton_semaphore told;
    struct units amount, holds;
    bool releases, is_busy;
} clients[CLIENTS];

/* The definition in banker.h, tried in every order. `done` has a bit for each finished client. */
static bool can_all_finish(unsigned done)
{
    struct units spare = total;
    for (int i = 0; i < CLIENTS * KINDS; i++)
        spare.of[i % KINDS] -= done >> i / KINDS & 1 ? 0 : clients[i / KINDS].holds.of[i % KINDS];
    for (int next = 0; next < CLIENTS; next++) {
        bool can = !(done >> next & 1);
        for (int kind = 0; kind < KINDS; kind++)
            can = can && claims[next].of[kind] - clients[next].holds.of[kind] <= spare.of[kind];
        if (can && can_all_finish(done | 1U << next))
            return true;
    }
    return done == (1U << CLIENTS) - 1;
}

/* Adds or takes away the client's amount. Returns whether it is then within its claim. */
static bool book(int me, int sign)
{
    bool is_within = true;
    for (int kind = 0; kind < KINDS; kind++) {
        clients[me].holds.of[kind] += sign * clients[me].amount.of[kind];
        is_within &= clients[me].holds.of[kind] <= claims[me].of[kind];
    }
    return is_within;
}

static void serve(int me)
{
    baton_set_priority(1 + me % 2);
    clients[me].thread = baton_self();
    for (struct client *self = &clients[me]; baton_wait(self->told) == 0; self->is_busy = false) {
        if (self->releases) {
            book(me, -1);
            bank_release(me, self->amount);
            continue;
        }
        bool is_granted = bank_request(me, self->amount);
        narrate("  client %d is %s", me, is_granted ? "served" : "refused");
        lab_expect(book(me, 1) == is_granted, "that is %s its claim",
                   is_granted ? "beyond" : "within");
        if (!is_granted)
            book(me, -1);
        lab_expect(can_all_finish(0), "the state is unsafe: in no order can all clients finish");
    }
}

static void settle(void)
{
    lab_settle();
    for (int i = 0; i < CLIENTS; i++) {
        if (!clients[i].is_busy)
            continue;
        if (clients[i].releases || !book(i, 1) || can_all_finish(0)) {
            situation_blame(clients[i].thread);
            lab_fail("client %d is kept waiting, though its call could end safely", i);
        }
        book(i, -1);
    }
}

static void begin(void)
{
    baton_set_priority(10);
    narrate("The bank has " UNITS ".", UNITS_OF(total));
    for (int i = 0; i < CLIENTS; i++) {
        narrate("  client %d claims " UNITS, i, UNITS_OF(claims[i]));
        if (!clients[i].told) {
            clients[i].told = baton_binary_semaphore(0, "the driver");
            baton_thread_start(serve, i, "client %d", i);
        }
    }
    bank_init(total, claims);
    settle();
}

static void call(int me, bool releases, struct units amount, bool is_with_next)
{
    narrate("client %d %s " UNITS "%s", me, releases ? "releases" : "requests", UNITS_OF(amount),
            is_with_next ? ", at the same time as the next step" : "");
    clients[me].amount = amount;
    clients[me].releases = releases;
    clients[me].is_busy = true;
    baton_signal(clients[me].told);
    if (!is_with_next)
        settle();
}

#define request(me, ...) call(me, false, (struct units){{__VA_ARGS__}}, false)

static void finish(void)
{
    settle();
    for (int i = 0; i < CLIENTS * (CLIENTS + 1); i++) {
        const struct client *it = &clients[i % CLIENTS];
        if (!it->is_busy && (it->holds.of[0] || it->holds.of[1] || it->holds.of[2]))
            call(i % CLIENTS, true, it->holds, false);
    }
}

static void example(void)
{
    total = (struct units){{1, 1, 4}};
    claims[0] = claims[4] = (struct units){{1, 1, 0}};
    claims[1] = claims[2] = (struct units){{0, 0, 3}};
    begin();
    request(0, 1, 0, 0);
    request(4, 0, 1, 0); /* it is free, but each might then want the other's */
    finish();
    request(1, 0, 0, 2);
    request(1, 0, 0, 2); /* beyond its claim */
    request(2, 0, 0, 1);
    request(2, 0, 0, 1);
    finish();
}

static int lot; /* every number is a multiple of this */

static struct units lot_of(int kind)
{
    return (struct units){{lot * (kind == 0), lot * (kind == 1), lot * (kind == 2)}};
}

static int lots(int count)
{
    return count < UNITS_MAX / lot ? count * lot : UNITS_MAX / lot * lot;
}

/* The largest lots would seldom come together by chance. */
static struct units pick_up_to(struct units most)
{
    int number = pick(1 << 16);
    if (lot == UNITS_MAX && number % 3 == 2)
        return most;
    for (int kind = 0; kind < KINDS; kind++, number /= 40)
        most.of[kind] = number % 40 % (most.of[kind] / lot + 1) * lot;
    return most;
}

/* In a chain, each client holds one lot, and can finish only after the one next to it. */
static void open_bank(void)
{
    int chain = pick_from(0, 0, 0, 0, 1, -1), kind = pick(KINDS);
    lot = pick_from(1, 1, 1, 100, 1 << 24, UNITS_MAX / 8, chain ? 1 : UNITS_MAX);
    total = pick_up_to((struct units){{lots(4), lots(6), lots(8)}});
    total.of[kind] = chain ? (CLIENTS + 1) * lot : total.of[kind];
    for (int i = 0; i < CLIENTS; i++) {
        claims[i] = pick_up_to(total);
        if (chain)
            claims[i].of[kind] = (2 + (chain > 0 ? i : CLIENTS - 1 - i)) * lot;
    }
    begin();
    for (int i = 0; chain && i < CLIENTS; i++)
        call(i, false, lot_of(kind), false);
}

static void play(void)
{
    open_bank();
    for (int moves = 0; moves < 40 && next_move(); moves++) {
        int me = pick(CLIENTS);
        if (one_in(30)) {
            finish();
            open_bank();
        } else if (!clients[me].is_busy) {
            bool releases = one_in(3), may_overdraw = one_in(6);
            struct units most = clients[me].holds;
            for (int kind = 0; kind < KINDS && !releases; kind++)
                most.of[kind] = may_overdraw ? lots(claims[me].of[kind] / lot + 1)
                                             : claims[me].of[kind] - most.of[kind];
            most = pick_up_to(most);
            call(me, releases, most, one_in(4));
        }
    }
    situation_is_skipping = false;
    finish();
}

/* Asks the model: 1 if the client would get one lot at once, 0 if it would wait, -1 if refused. */
static int would_get(int me, int kind)
{
    clients[me].amount = lot_of(kind);
    int answer = book(me, 1) ? can_all_finish(0) : -1;
    book(me, -1);
    return answer;
}

/* Finds each wait that a release of another kind would end, plays it, and undoes it. */
static void end_waits_indirectly(int me, int kind)
{
    for (int i = 0; i < CLIENTS * KINDS; i++) {
        int other = i / KINDS, given = i % KINDS;
        int *held = &clients[other].holds.of[given];
        if (other == me || given == kind || *held == 0)
            continue;
        *held -= lot;
        bool helps = would_get(me, kind) > 0;
        *held += lot;
        if (!helps)
            continue;
        call(me, false, lot_of(kind), false);
        call(other, true, lot_of(given), false);
        call(me, true, lot_of(kind), false);
        call(other, false, lot_of(given), false);
    }
}

/* The client waits for very long, while another takes a lot and gives it back again and again. */
static void keep_waiting(int me, int kind)
{
    for (int i = 0; i < CLIENTS * KINDS; i++) {
        int other = i / KINDS;
        struct units held = clients[other].holds;
        if (other == me || would_get(other, i % KINDS) <= 0 || held.of[0] + held.of[1] + held.of[2])
            continue;
        call(me, false, lot_of(kind), false);
        narrate("client %d requests and releases " UNITS ", %d times", other,
                UNITS_OF(lot_of(i % KINDS)), LONG_WAIT);
        situation_is_skipping = true;
        for (int round = 0; round < 2 * LONG_WAIT; round++)
            call(other, round % 2, lot_of(i % KINDS), false);
        situation_is_skipping = false;
        return;
    }
}

static void play_single_lots(void)
{
    lot = 1;
    total = (struct units){{2, 2, pick(3)}};
    for (int i = 0; i < CLIENTS; i++)
        claims[i] = pick_up_to(total);
    bool lingers = one_in(10);
    begin();
    for (int moves = 0; moves < 12 && next_move(); moves++) {
        int me = pick(CLIENTS), kind = pick(KINDS);
        if (would_get(me, kind) <= 0)
            continue;
        call(me, false, lot_of(kind), false);
        for (int i = 0; i < CLIENTS * KINDS; i++) {
            if (would_get(i / KINDS, i % KINDS) == 0)
                end_waits_indirectly(i / KINDS, i % KINDS);
        }
    }
    for (int i = 0; lingers && i < CLIENTS * KINDS; i++) {
        if (would_get(i / KINDS, i % KINDS) == 0)
            return keep_waiting(i / KINDS, i % KINDS);
    }
}

static void walk(void)
{
    play_situations(100, play_single_lots);
    play_situations(150, play);
}

static int rounds;
static baton_gauge lent[KINDS];

/* Takes one unit of two kinds. Neighbours take them in opposite orders. */
static void borrow(int me)
{
    for (int round = 0; round < rounds; round++) {
        for (int i = 0; i < 2; i++) {
            struct units amount = {0};
            amount.of[(me + i) % 2] = 1;
            lab_expect(bank_request(me, amount), "a request within the claim was refused");
            lab_expect(baton_gauge_add(&lent[(me + i) % 2], 1) <= total.of[0],
                       "more units are lent than the bank has");
        }
        baton_gauge_add(&lent[0], -1);
        baton_gauge_add(&lent[1], -1);
        bank_release(me, claims[me]);
    }
}

static void compete(int client_count, int units, int round_count)
{
    total = (struct units){{units, units, 0}};
    for (int i = 0; i < CLIENTS; i++)
        claims[i] = (struct units){{1, 1, 0}};
    rounds = round_count;
    bank_init(total, claims);
    baton_team_start(client_count, borrow, "client");
    baton_teams_join();
}

static void opposite(void)
{
    compete(2 + (int)baton_choose(2), 1, 1);
}

/* Too large to search, so its schedules are sampled. */
static void crowd(void)
{
    compete(CLIENTS, 1 + (int)baton_choose(3), 2);
}

static void borrow_one(int me)
{
    bank_request(me, (struct units){{1}});
}

/* Both requests are safe in either order, so neither may wait for a release. */
static void together(void)
{
    bank_init((struct units){{3}}, (struct units[CLIENTS]){{{2}}, {{3}}});
    baton_team_start(2, borrow_one, "client");
    baton_teams_join();
}

static void stress(void)
{
    compete(CLIENTS, 2, 20);
}

const struct lab_case lab_cases[] = {{"example", example},
                                     {"walk", walk},
                                     {"opposite", opposite},
                                     {"together", together},
                                     {"crowd", crowd},
                                     {"stress", stress},
                                     {0}};
