/* The promises of <baton/mailbox.h>. */
#include "guest.h"

static baton_mailbox mailbox;
static int results[4];

static void create(unsigned capacity, unsigned flags)
{
    mailbox = baton_mailbox_create(unique_name(""), capacity, flags);
    CHECK(mailbox >= 0);
}

static struct baton_mailbox_status status(void)
{
    struct baton_mailbox_status found;
    OK(baton_mailbox_status(mailbox, &found));
    return found;
}

static int receive_number(void)
{
    int number = -1, size = baton_receive(mailbox, &number, sizeof number);
    return size < 0 ? size : number;
}

static void send_number(int number)
{
    OK(baton_send(mailbox, &number, sizeof number));
}

static void sender(int me)
{
    results[me] = baton_send(mailbox, &me, sizeof me);
}

static void receiver(int me)
{
    results[me] = receive_number();
}

CASE(first_in_first_out_up_to_its_capacity)
{
    create(3, 0);
    EQUAL(baton_mailbox_arrived(mailbox), 0);
    for (int i = 0; i < 3; i++)
        OK(baton_send_until(mailbox, &i, sizeof i, i, BATON_NO_WAIT));
    EQUAL(baton_try_send(mailbox, "x", 1), -EAGAIN);
    EQUAL(baton_mailbox_arrived(mailbox), 1);
    EQUAL(status().queued, 3);
    for (int i = 0; i < 3; i++)
        EQUAL(receive_number(), i);
    EQUAL(baton_try_receive(mailbox, NULL, 0), -EAGAIN);
}

CASE(by_priority_and_then_in_order)
{
    create(5, BATON_BY_PRIORITY);
    const unsigned priorities[] = {1, 7, 1, BATON_PRIORITY_LEVELS - 1, 7};
    const int expected[] = {3, 1, 4, 0, 2};
    EQUAL(baton_send_until(mailbox, "", 0, BATON_PRIORITY_LEVELS, BATON_FOREVER), -EINVAL);
    for (int i = 0; i < 5; i++)
        OK(baton_send_until(mailbox, &i, sizeof i, priorities[i], BATON_FOREVER));
    for (int i = 0; i < 5; i++) {
        int number;
        struct baton_envelope envelope;
        EQUAL(baton_receive_until(mailbox, &number, sizeof number, &envelope, BATON_NO_WAIT), 4);
        EQUAL(number, expected[i]);
        EQUAL(envelope.priority, priorities[expected[i]]);
        EQUAL(envelope.sender, baton_self());
    }
}

CASE(capacity_zero_is_a_rendezvous)
{
    create(0, 0);
    EQUAL(baton_try_send(mailbox, "x", 1), -EAGAIN);
    struct baton_thread *thread = start_sleeper(sender, 1);
    EQUAL(baton_mailbox_arrived(mailbox), 1);
    EQUAL(receive_number(), 1);
    baton_thread_join(thread);
    OK(results[1]);

    thread = start_sleeper(receiver, 0);
    OK(baton_try_send(mailbox, &(int){42}, sizeof(int)));
    baton_thread_join(thread);
    EQUAL(results[0], 42);
}

CASE(blocked_senders_and_receivers_keep_their_order)
{
    create(1, 0);
    send_number(9);
    struct baton_thread *threads[4];
    for (int i = 0; i < 4; i++)
        threads[i] = start_sleeper(sender, i);
    EQUAL(status().senders, 4);
    EQUAL(receive_number(), 9);
    for (int i = 0; i < 4; i++) {
        EQUAL(receive_number(), i);
        baton_thread_join(threads[i]);
    }
    for (int i = 0; i < 4; i++)
        threads[i] = start_sleeper(receiver, i);
    for (int i = 0; i < 4; i++)
        send_number(10 + i);
    for (int i = 0; i < 4; i++) {
        baton_thread_join(threads[i]);
        EQUAL(results[i], 10 + i);
    }
}

CASE(a_send_that_times_out_delivers_nothing)
{
    create(0, 0);
    uint64_t deadline = baton_after_ms(2);
    EQUAL(baton_send_until(mailbox, "x", 1, 0, deadline), -ETIMEDOUT);
    CHECK(baton_now() >= deadline);
    deadline = baton_after_ms(2);
    EQUAL(baton_receive_until(mailbox, results, 1, NULL, deadline), -ETIMEDOUT);
    CHECK(baton_now() >= deadline);
    EQUAL(status().senders + status().receivers + status().queued, 0);
}

CASE(a_message_that_cannot_be_received_stays)
{
    static char sent[BATON_MESSAGE_MAX + 1], got[BATON_MESSAGE_MAX];
    for (size_t i = 0; i < sizeof sent; i++)
        sent[i] = (char)(i % 251);
    create(2, 0);
    EQUAL(baton_send(mailbox, sent, sizeof sent), -EMSGSIZE);
    EQUAL(baton_send(mailbox, BAD_ADDRESS, 8), -EFAULT);
    OK(baton_send(mailbox, sent, BATON_MESSAGE_MAX));
    OK(baton_send(mailbox, NULL, 0));
    EQUAL(baton_receive(mailbox, got, sizeof got - 1), -EMSGSIZE);
    EQUAL(baton_receive(mailbox, BAD_ADDRESS, sizeof got), -EFAULT);
    EQUAL(baton_receive(mailbox, got, sizeof got), BATON_MESSAGE_MAX);
    OK(memcmp(sent, got, sizeof got));
    EQUAL(baton_receive(mailbox, got, sizeof got), 0);
}

CASE(names_connect_until_the_last_user_leaves)
{
    EQUAL(baton_mailbox_connect(unique_name("")), -ENOENT);
    EQUAL(baton_mailbox_create("huge", BATON_MAILBOX_MAX + 1, 0), -EINVAL);
    EQUAL(baton_mailbox_create("odd", 1, 1U << 20), -EINVAL);
    create(1, 0);
    EQUAL(baton_mailbox_create(unique_name(""), 1, 0), -EEXIST);
    baton_mailbox second = baton_mailbox_connect(unique_name(""));
    EQUAL(status().connections, 2);
    send_number(5);
    OK(baton_mailbox_leave(mailbox));
    EQUAL(baton_try_send(mailbox, "", 0), -EBADF);
    mailbox = second;
    EQUAL(receive_number(), 5);
    OK(baton_mailbox_leave(mailbox));
    EQUAL(baton_mailbox_connect(unique_name("")), -ENOENT);
}

CASE(a_private_name_is_only_a_label)
{
    create(1, BATON_PRIVATE);
    create(1, BATON_PRIVATE);
    EQUAL(baton_mailbox_connect(unique_name("")), -ENOENT);
}

CASE(a_port_has_one_receiver_and_ends_with_it)
{
    baton_semaphore opened = baton_binary_semaphore(0, "opened");
    pid_t server = CHILD(create(0, BATON_PORT); baton_signal(opened); EQUAL(receive_number(), 7);
                         AWAIT(status().senders == 1));
    OK(baton_wait(opened));
    mailbox = baton_mailbox_connect(unique_name(""));
    EQUAL(baton_try_receive(mailbox, NULL, 0), -EPERM);
    send_number(7);
    EQUAL(baton_send(mailbox, "x", 1), -EIDRM);
    EXITS(server, 0);
    EQUAL(baton_mailbox_connect(unique_name("")), -ENOENT);
}

CASE(destroy_wakes_senders_and_receivers)
{
    baton_body *sides[] = {sender, receiver};
    for (int i = 0; i < 2; i++) {
        create(0, 0);
        struct baton_thread *thread = start_sleeper(sides[i], i);
        OK(baton_mailbox_destroy(mailbox));
        baton_thread_join(thread);
        EQUAL(results[i], -EIDRM);
        EQUAL(baton_mailbox_connect(unique_name("")), -ENOENT);
    }
}

static void join(void)
{
    CHECK(baton_mailbox_connect(unique_name("")) >= 0);
}

CASE(a_waiter_is_told_when_its_peer_dies)
{
    create(0, 0);
    pid_t peer = CHILD(join(); AWAIT(status().receivers == 1); raise(SIGKILL));
    EQUAL(receive_number(), -EPIPE);
    DIES(peer, SIGKILL);
    peer = CHILD(join(); AWAIT(status().senders == 1); raise(SIGKILL));
    EQUAL(baton_send(mailbox, "x", 1), -EPIPE);
    DIES(peer, SIGKILL);
}

CASE(a_dead_peers_messages_come_before_the_news)
{
    create(2, 0);
    DIES(CHILD(send_number(1); send_number(2); raise(SIGKILL)), SIGKILL);
    EQUAL(receive_number(), 1);
    EQUAL(receive_number(), 2);
    EQUAL(receive_number(), -EPIPE);
    EQUAL(baton_receive_until(mailbox, NULL, 0, NULL, baton_after_ms(1)), -ETIMEDOUT);
}

CASE(a_peer_that_leaves_or_a_child_that_never_joins_is_no_error)
{
    create(1, 0);
    EXITS(CHILD(send_number(1); OK(baton_mailbox_leave(mailbox))), 0);
    EXITS(CHILD(), 0);
    EQUAL(receive_number(), 1);
    EQUAL(baton_receive_until(mailbox, NULL, 0, NULL, baton_after_ms(1)), -ETIMEDOUT);
}

CASE(a_killed_sender_delivers_nothing)
{
    create(0, 0);
    pid_t peer = CHILD(send_number(1));
    AWAIT(status().senders == 1);
    OK(kill(peer, SIGKILL));
    DIES(peer, SIGKILL);
    EQUAL(baton_mailbox_arrived(mailbox), 0);
}

/* Both sides use deadlines so short that they race with every transfer. */
#define SENDERS   3
#define LETTERS   100
#define WORDS_MAX (BATON_MESSAGE_MAX / (int)sizeof(int))

static atomic_int times_received[SENDERS * LETTERS];

static int words_in(int serial)
{
    return 1 + serial * 37 % WORDS_MAX;
}

static void send_letters(int me)
{
    int letter[WORDS_MAX];
    for (int serial = me * LETTERS; serial < (me + 1) * LETTERS; serial++) {
        for (int i = 0; i < words_in(serial); i++)
            letter[i] = serial + i;
        int result;
        do
            result = baton_send_until(mailbox, letter, words_in(serial) * sizeof(int), 0,
                                      baton_now() + 100000);
        while (result == -ETIMEDOUT);
        OK(result);
    }
}

/* An empty message is the sign to stop. */
static void receive_letters(int patience_us)
{
    int letter[WORDS_MAX], next_from[SENDERS] = {0}, size;
    while ((size = baton_receive_until(mailbox, letter, sizeof letter, NULL,
                                       baton_now() + patience_us * 1000)) != 0) {
        if (size == -ETIMEDOUT)
            continue;
        int serial = letter[0];
        EQUAL(size, words_in(serial) * sizeof(int));
        for (int i = 0; i < words_in(serial); i++)
            EQUAL(letter[i], serial + i);
        CHECK(serial >= next_from[serial / LETTERS]);
        next_from[serial / LETTERS] = serial + 1;
        times_received[serial]++;
    }
}

CASE(never_lost_doubled_or_torn)
{
    for (int round = 1; round <= 2; round++) {
        create(round == 1 ? 0 : 3, BATON_PRIVATE);
        pid_t senders[SENDERS];
        for (int i = 0; i < SENDERS; i++)
            senders[i] = CHILD(send_letters(i); OK(baton_mailbox_leave(mailbox)));
        struct baton_thread *hasty = baton_thread_start(receive_letters, 30, "hasty");
        struct baton_thread *calm = baton_thread_start(receive_letters, 200, "calm");
        for (int i = 0; i < SENDERS; i++)
            EXITS(senders[i], 0);
        OK(baton_send(mailbox, NULL, 0));
        OK(baton_send(mailbox, NULL, 0));
        baton_thread_join(hasty);
        baton_thread_join(calm);
        for (int serial = 0; serial < SENDERS * LETTERS; serial++)
            EQUAL(times_received[serial], round);
    }
}

/* The victim is still in the queue when the messages come, because it has had no CPU since. */
CASE(a_killed_receiver_is_passed_over)
{
    OK(baton_pin_to_cpu(0));
    baton_mailbox box = baton_mailbox_create("victim", 4, BATON_PRIVATE);
    int got;
    pid_t victim = CHILD(baton_receive(box, &got, sizeof(got)));
    await_blocked(victim);
    OK(baton_set_priority(5));
    OK(kill(victim, SIGKILL));
    for (int number = 1; number <= 2; number++)
        OK(baton_send(box, &number, sizeof(number)));
    for (int number = 1; number <= 2; number++) {
        EQUAL(baton_try_receive(box, &got, sizeof(got)), sizeof(got));
        EQUAL(got, number);
    }
    DIES(victim, SIGKILL);
}

CASE(news_of_a_dead_peer_waits_while_an_heir_could_take_its_place)
{
    baton_mailbox box = baton_mailbox_create("heirs", 4, BATON_PRIVATE);
    char byte;
    for (int round = 0; round < 2; round++) {
        pid_t peer = CHILD(await_blocked(getppid()); OK(baton_send(box, "x", 1)));
        EQUAL(baton_receive(box, &byte, 1), 1);
        EXITS(peer, 0);
    }
    EXITS(CHILD((void)0), 0);
    EQUAL(baton_receive(box, &byte, 1), -EPIPE);
}
