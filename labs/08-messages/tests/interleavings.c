/* For `baton check`, which gives each thread a CPU of its own and tries the ways to interleave
 * them. */
#include "ipc/mailbox.h"
#include "kernel_threads.h"
#include "lab.h"

#define SOME_TIME 1 /* under the checker, any deadline may pass at any moment */

static struct mailbox mailbox;

static void send_one(void *delivered)
{
    struct transfer send = {.message = message_alloc(0, 0)};
    *(bool *)delivered = mailbox_send(&mailbox, &send, SOME_TIME) == 0;
}

static bool receive_one(uint64_t deadline)
{
    struct transfer receive = {.from = ANYONE};
    return mailbox_receive(&mailbox, &receive, deadline) == 0;
}

static void transfers(void)
{
    mailbox_init(&mailbox, "test", 1, false);
    static bool delivered[2];
    struct thread *ann = kernel_thread_start(send_one, &delivered[0], "Ann", 0);
    struct thread *bob = kernel_thread_start(send_one, &delivered[1], "Bob", 0);
    int received = receive_one(SOME_TIME);
    kernel_thread_join(ann);
    kernel_thread_join(bob);
    received += receive_one(NO_WAIT);
    received += receive_one(NO_WAIT);
    int sent = delivered[0] + delivered[1];
    lab_expect(sent == received, "%d sends succeeded, but %d messages arrived", sent, received);
}

const struct lab_case lab_cases[] = {{"transfers", transfers}, {0}};
