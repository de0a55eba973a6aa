/* Message passing, one design choice at a time: who blocks, how the other side is named, and in
 * what order messages come. */
#include <baton/lock.h>
#include <baton/mailbox.h>
#include <baton/message.h>
#include <baton/problem.h>
#include <baton/semaphore.h>
#include <errno.h>
#include <stdio.h>

static int senders = BATON_SIZE(3, 2);
static int rounds = BATON_SIZE(20, 2);

static int receiver; /* the main thread's id */
static baton_mailbox mailbox;

/* The monitor: each sender's notes come once each, and in order. */
struct note {
    int sender, number;
};
static int next_from[BATON_TEAM_MAX]; /* the receiver's own */
static int received;

static void check(int size, const struct note *note)
{
    baton_rule(baton_must(size, "receive") == sizeof *note, "a note of %d bytes came", size);
    baton_rule(note->number == next_from[note->sender]++, "note %d of sender %d came out of turn",
               note->number, note->sender);
    received++;
}

/* Both sides block, so when a send returns, its receive has at least begun. */
static baton_gauge receives_begun;

static void send_and_wait(int me)
{
    for (struct note note = {me, 0}; note.number < rounds; note.number++) {
        baton_must(baton_send_to(receiver, &note, sizeof note), "send");
        baton_rule(baton_gauge_read(&receives_begun) > note.number, "a send did not wait");
    }
}

static void receive_from(int sender)
{
    struct note note;
    baton_gauge_add(&receives_begun, 1);
    check(baton_receive_from(sender, &note, sizeof note, NULL), &note);
}

static void rendezvous(void)
{
    receiver = baton_self();
    struct baton_thread *sender = baton_thread_start(send_and_wait, 0, "sender");
    for (int round = 0; round < rounds; round++)
        receive_from(baton_thread_id(sender));
    baton_thread_join(sender);
    baton_report("%d sends, each of which waited for its receive", received);
}

/* A post does not wait: here the sender has ended before the first receive. */
static void post(int me)
{
    for (struct note note = {me, 0}; note.number < rounds; note.number++)
        baton_must(baton_post_to(receiver, &note, sizeof note), "post");
}

static void async(void)
{
    receiver = baton_self();
    baton_thread_join(baton_thread_start(post, 0, "sender"));
    for (int round = 0; round < rounds; round++)
        receive_from(BATON_ANYONE);
    baton_report("%d notes were waiting after their sender had ended", received);
}

/* Naming a sender passes over everybody else's messages, which keep their places. */
static void any_sender(void)
{
    receiver = baton_self();
    baton_team_start(senders - 1, send_and_wait, "sender");
    struct baton_thread *chosen = baton_thread_start(send_and_wait, senders - 1, "chosen sender");
    for (int round = 0; round < rounds; round++)
        receive_from(baton_thread_id(chosen));
    baton_rule(next_from[senders - 1] == rounds, "a note came from a sender who was not named");
    for (int left = (senders - 1) * rounds; left > 0; left--)
        receive_from(BATON_ANYONE);
    baton_thread_join(chosen);
    baton_teams_join();
    baton_report("%d notes from a named sender, and then %d from anyone", rounds,
                 received - rounds);
}

static void open_mailbox(const char *name, unsigned capacity, unsigned flags)
{
    mailbox = (int)baton_must(baton_mailbox_create(name, capacity, flags), "create a mailbox");
}

static void send_notes(int me)
{
    for (struct note note = {me, 0}; note.number < rounds; note.number++)
        baton_must(baton_send(mailbox, &note, sizeof note), "send");
}

static void receive_everybody(void)
{
    struct note note;
    for (int left = senders * rounds; left > 0; left--)
        check(baton_receive(mailbox, &note, sizeof note), &note);
}

/* A receive that does not block leaves the receiver free to do other things, and to waste time. */
static void poll_for_notes(void)
{
    struct note note;
    open_mailbox("notes", 1, BATON_PRIVATE);
    baton_rule(baton_try_receive(mailbox, &note, sizeof note) == -EAGAIN,
               "a note came from nowhere");
    baton_team_start(1, send_notes, "sender");
    static baton_tally looks_in_vain;
    for (int round = 0; round < rounds; round++) {
        unsigned spins = 0;
        while (!baton_mailbox_arrived(mailbox)) {
            baton_tally_add(&looks_in_vain, 1);
            baton_spin_politely(&spins);
        }
        check(baton_try_receive(mailbox, &note, sizeof note), &note);
    }
    baton_teams_join();
    baton_report("%d notes, and %ld looks that found nothing", received,
                 baton_tally_read(&looks_in_vain));
}

static int clients[BATON_TEAM_MAX];

static void start_clients(baton_body *client)
{
    for (int i = 0; i < senders; i++)
        clients[i] = baton_process_start(client, i, "client");
}

static void join_clients(void)
{
    for (int i = 0; i < senders; i++)
        baton_process_join(clients[i]);
}

/* Many may send to a port, but only the process that made it may receive. */
static void port_client(int me)
{
    struct note note;
    baton_rule(baton_try_receive(mailbox, &note, sizeof note) == -EPERM, "a client could receive");
    send_notes(me);
    baton_mailbox_leave(mailbox);
}

static void port(void)
{
    open_mailbox("server's port", 4, BATON_PORT | BATON_PRIVATE);
    start_clients(port_client);
    receive_everybody();
    join_clients();
    baton_report("%d notes from %d processes, none of which could receive", received, senders);
}

/* Processes that share only a name can find a mailbox by it. It ends when the last one leaves. */
static char public_name[BATON_NAME_SIZE];
static baton_semaphore opened;

static void connecting_client(int me)
{
    baton_wait(opened);
    mailbox = (int)baton_must(baton_mailbox_connect(public_name), "connect");
    send_notes(me);
    baton_mailbox_leave(mailbox);
}

static void connect_by_name(void)
{
    snprintf(public_name, sizeof public_name, "notes for %d", baton_self());
    opened = baton_counting_semaphore(0, "mailbox opened");
    start_clients(connecting_client);
    open_mailbox(public_name, 4, 0);
    baton_signal_n(opened, senders);
    receive_everybody();
    join_clients();
    baton_mailbox_leave(mailbox);
    baton_rule(baton_mailbox_connect(public_name) == -ENOENT, "the mailbox outlived its users");
    baton_report("%d processes connected, sent %d notes and left", senders, received);
}

/* The highest priority comes first, and equals come in the order sent. */
static void send_with_priority(int me)
{
    for (struct note note = {me, 0}; note.number < rounds; note.number++)
        baton_must(baton_send_until(mailbox, &note, sizeof note, me, BATON_FOREVER), "send");
}

static void priority(void)
{
    open_mailbox("by priority", senders * rounds, BATON_BY_PRIORITY | BATON_PRIVATE);
    baton_team_start(senders, send_with_priority, "sender");
    baton_teams_join();
    struct note note;
    for (int left = senders * rounds - 1; left >= 0; left--) {
        check(baton_receive(mailbox, &note, sizeof note), &note);
        baton_rule(note.sender == left / rounds, "priority %d came too soon", note.sender);
    }
    baton_report("%d notes, from priority %d down to 0", received, senders - 1);
}

/* A mailbox with one empty message in it is a lock: whoever has the message is inside. */
static long counter; /* guarded by the token */

static void add_with_token(int me)
{
    static baton_gauge inside;
    for (int round = 0; round < rounds; round++) {
        baton_receive(mailbox, NULL, 0);
        baton_rule(baton_gauge_add(&inside, 1) == 1, "thread %d came in without the token", me);
        counter++;
        baton_linger();
        baton_gauge_add(&inside, -1);
        baton_send(mailbox, NULL, 0);
    }
}

static void token(void)
{
    open_mailbox("token", 1, BATON_PRIVATE);
    baton_send(mailbox, NULL, 0);
    baton_team_start(senders, add_with_token, "thread");
    baton_teams_join();
    baton_report("the token passed %ld times among %d threads", counter, senders);
}

static const struct baton_variant variants[] = {
    {"rendezvous", BATON_OK, rendezvous, NULL, "sender and receiver both block"},
    {"async", BATON_OK, async, NULL, "a send that does not block"},
    {"poll", BATON_OK, poll_for_notes, NULL,
     "a receive that does not block, and a test for arrival"},
    {"any-sender", BATON_OK, any_sender, NULL, "receiving from a named sender, or from anyone"},
    {"port", BATON_OK, port, NULL, "many processes send, and one receives"},
    {"connect", BATON_OK, connect_by_name, NULL, "joining a mailbox by name, and leaving it"},
    {"priority", BATON_OK, priority, NULL, "the most urgent message first"},
    {"mutex", BATON_OK, token, NULL, "a token as a lock"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &senders, 2, 16, "senders, where there are several"},
    {"rounds", &rounds, 1, BATON_INBOX_CAPACITY, "messages from each"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "messages", "the choices in the design of message passing", variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
