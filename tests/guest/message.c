/* The promises of <baton/message.h>. */
#include "guest.h"

static int results[3];

static void send_to_main(int me)
{
    results[me] = baton_send_to(getpid(), &me, sizeof me);
}

static int receive_number(int sender)
{
    int number = -1, size = baton_receive_from(sender, &number, sizeof number, NULL);
    return size < 0 ? size : number;
}

CASE(a_send_waits_for_its_receive)
{
    struct baton_thread *thread = start_sleeper(send_to_main, 2);
    EQUAL(info_of(baton_thread_id(thread)).holder, baton_self());
    int number;
    struct baton_envelope envelope;
    EQUAL(baton_receive_from(BATON_ANYONE, &number, sizeof number, &envelope), sizeof number);
    EQUAL(number, 2);
    EQUAL(envelope.sender, baton_thread_id(thread));
    baton_thread_join(thread);
    OK(results[2]);
}

CASE(naming_a_sender_leaves_the_others_in_order)
{
    int ids[3];
    for (int i = 0; i < 3; i++)
        ids[i] = baton_thread_id(start_sleeper(send_to_main, i));
    EQUAL(baton_arrived_from(ids[1]), 1);
    EQUAL(baton_arrived_from(baton_self()), 0);
    EQUAL(receive_number(ids[1]), 1);
    EQUAL(receive_number(BATON_ANYONE), 0);
    EQUAL(receive_number(BATON_ANYONE), 2);
    EQUAL(baton_arrived_from(BATON_ANYONE), 0);
}

CASE(a_post_never_waits)
{
    for (int i = 0; i < BATON_INBOX_CAPACITY; i++)
        OK(baton_post_to(baton_self(), &i, sizeof i));
    EQUAL(baton_post_to(baton_self(), "x", 1), -EAGAIN);
    EQUAL(baton_receive_from(BATON_ANYONE, results, 1, NULL), -EMSGSIZE);
    for (int i = 0; i < BATON_INBOX_CAPACITY; i++)
        EQUAL(receive_number(baton_self()), i);
}

CASE(deadlines_pass_and_deliver_nothing)
{
    EQUAL(baton_receive_from_until(BATON_ANYONE, NULL, 0, NULL, BATON_NO_WAIT), -EAGAIN);
    EQUAL(baton_receive_from_until(BATON_ANYONE, NULL, 0, NULL, baton_after_ms(1)), -ETIMEDOUT);
    EXITS(CHILD(EQUAL(baton_send_to_until(getppid(), "x", 1, BATON_NO_WAIT), -EAGAIN);
                EQUAL(baton_send_to_until(getppid(), "x", 1, baton_after_ms(1)), -ETIMEDOUT)),
          0);
    EQUAL(baton_arrived_from(BATON_ANYONE), 0);
}

CASE(request_and_reply_across_processes)
{
    pid_t server = CHILD(for (int i = 0; i < 100; i++) {
        int square = receive_number(getppid());
        square *= square;
        OK(baton_send_to(getppid(), &square, sizeof square));
    });
    for (int i = 0; i < 100; i++) {
        OK(baton_send_to(server, &i, sizeof i));
        EQUAL(receive_number(server), i * i);
    }
    EXITS(server, 0);
}

static void die_once_awaited(void)
{
    AWAIT(info_of(getppid()).holder == getpid());
    raise(SIGKILL);
}

CASE(a_waiter_is_told_when_its_peer_dies)
{
    pid_t peer = CHILD(die_once_awaited());
    EQUAL(receive_number(peer), -ESRCH);
    DIES(peer, SIGKILL);
    peer = CHILD(die_once_awaited());
    EQUAL(baton_send_to(peer, "x", 1), -ESRCH);
    DIES(peer, SIGKILL);
    EQUAL(baton_post_to(peer, "x", 1), -ESRCH);
    EQUAL(baton_send_to(NO_SUCH_ID, "x", 1), -ESRCH);
}

CASE(a_post_outlives_its_sender)
{
    pid_t peer = CHILD(OK(baton_post_to(getppid(), &(int){8}, sizeof(int))));
    EXITS(peer, 0);
    EQUAL(receive_number(peer), 8);
    EQUAL(receive_number(peer), -ESRCH);
}
