/* Two threads deadlock on mutexes, while others sleep on a semaphore and a mailbox. */
#include <baton/mailbox.h>
#include <baton/semaphore.h>
#include <baton/thread.h>
#include <pthread.h>

static struct {
    int balance;
    pthread_mutex_t lock;
} accounts[2];
static pthread_barrier_t both_hold;
static baton_semaphore gate;

static void transfer(int from)
{
    pthread_mutex_lock(&accounts[from].lock);
    pthread_barrier_wait(&both_hold);
    pthread_mutex_lock(&accounts[1 - from].lock); /* LINE_second */
}

static void pass(int unused)
{
    baton_wait(gate + unused);
}

int main(void)
{
    pthread_barrier_init(&both_hold, NULL, 2);
    gate = baton_counting_semaphore(0, "gate");
    baton_mailbox box = baton_mailbox_create("orders", 1, 0);
    baton_thread_start(transfer, 0, "alice");
    baton_thread_start(transfer, 1, "bob");
    baton_thread_start(pass, 0, "<carol&#$>");
    for (;;)
        baton_send(box, "x", 1);
}
