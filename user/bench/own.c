/* Baton's own semaphores and messages. */
#include "bench.h"

#include <baton/mailbox.h>
#include <baton/message.h>
#include <baton/semaphore.h>
#include <baton/thread.h>

#define MESSAGE_SIZE 64

static baton_semaphore ping, pong;

static void semaphore_ask(long rounds)
{
    while (rounds-- > 0)
        require(baton_signal(ping) == 0 && baton_wait(pong) == 0, "semaphore");
}

static void semaphore_answer(long rounds)
{
    while (rounds-- > 0)
        require(baton_wait(ping) == 0 && baton_signal(pong) == 0, "semaphore");
}

static void semaphore_round_trip(long rounds)
{
    run_pair(semaphore_ask, semaphore_answer, rounds);
}

static baton_mailbox questions, answers;

static void mailbox_ask(long rounds)
{
    char message[MESSAGE_SIZE] = {0};
    while (rounds-- > 0) {
        require(baton_send(questions, message, sizeof(message)) == 0, "baton_send");
        require(baton_receive(answers, message, sizeof(message)) > 0, "baton_receive");
    }
}

static void mailbox_answer(long rounds)
{
    char message[MESSAGE_SIZE];
    while (rounds-- > 0) {
        require(baton_receive(questions, message, sizeof(message)) > 0, "baton_receive");
        require(baton_send(answers, message, sizeof(message)) == 0, "baton_send");
    }
}

static void mailbox_round_trip(long rounds)
{
    run_pair(mailbox_ask, mailbox_answer, rounds);
}

static int server;

static void direct_ask(long rounds)
{
    char message[MESSAGE_SIZE] = {0};
    while (rounds-- > 0) {
        require(baton_send_to(server, message, sizeof(message)) == 0, "baton_send_to");
        require(baton_receive_from(server, message, sizeof(message), NULL) > 0, "baton_receive");
    }
}

static void direct_answer(long rounds)
{
    char message[MESSAGE_SIZE];
    struct baton_envelope envelope;
    while (rounds-- > 0) {
        require(baton_receive_from(BATON_ANYONE, message, sizeof(message), &envelope) > 0,
                "baton_receive_from");
        require(baton_send_to(envelope.sender, message, sizeof(message)) == 0, "baton_send_to");
    }
}

static void direct_round_trip(long rounds)
{
    server = baton_self();
    run_pair(direct_answer, direct_ask, rounds);
}

void measure_own(void)
{
    ping = baton_counting_semaphore(0, "ping");
    pong = baton_counting_semaphore(0, "pong");
    questions = baton_mailbox_create("questions", 0, BATON_PRIVATE);
    answers = baton_mailbox_create("answers", 0, BATON_PRIVATE);
    measure("sem_t round trip", sem_round_trip);
    measure("Baton semaphore round trip", semaphore_round_trip);
    measure("rendezvous mailbox round trip", mailbox_round_trip);
    measure("direct message round trip", direct_round_trip);
}
