/* A run in which each thing that a trace records happens once, in a known order. */
#include <baton/mailbox.h>
#include <baton/semaphore.h>
#include <baton/thread.h>
#include <pthread.h>
#include <stdatomic.h>

#define NASTY "</script><img src=x>&\"'\xff"

static baton_semaphore gate;
static baton_mailbox box;
static pthread_mutex_t till = PTHREAD_MUTEX_INITIALIZER;
static atomic_int released;

static void await_sleep_of(struct baton_thread *thread)
{
    struct baton_thread_info info = {0};
    while (info.state != BATON_BLOCKED) {
        baton_sleep_us(100);
        baton_thread_info(baton_thread_id(thread) - 1, &info);
    }
}

static void guest(int unused)
{
    char text[8];
    baton_wait(gate);
    baton_receive(box, text, sizeof text);
    baton_receive(box, text, sizeof text);
    pthread_mutex_lock(&till);
    while (released == unused)
        continue;
}

int main(void)
{
    gate = baton_counting_semaphore(0, NASTY);
    box = baton_mailbox_create("letters", 2, 0);
    pthread_mutex_lock(&till);
    struct baton_thread *thread = baton_thread_start(guest, 0, NASTY);
    await_sleep_of(thread);
    baton_send(box, "one", 3);
    baton_send(box, "three", 5);
    baton_signal(gate);
    await_sleep_of(thread);
    pthread_mutex_unlock(&till);
    for (int i = 0; i < 60; i++)
        baton_sleep_us(500);
    released = 1;
    baton_thread_join(thread);
    return 7;
}
