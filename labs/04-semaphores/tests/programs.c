/* An ordinary program, whose system calls end in the student's semaphore. */
#include "lab.h"

#include <baton/semaphore.h>
#include <baton/thread.h>

#define SLOTS     2
#define PRODUCERS 3
#define ITEMS     100 /* from each */

static baton_semaphore empty, full, mutex;
static struct item {
    int producer, number;
} slots[SLOTS];
static int next_in; /* guarded by mutex */

static void take(baton_semaphore semaphore)
{
    int result = baton_wait(semaphore);
    lab_expect(result == 0, "baton_wait() returned %d", result);
}

static void produce(int me)
{
    for (int number = 0; number < ITEMS; number++) {
        take(empty);
        take(mutex);
        slots[next_in++ % SLOTS] = (struct item){me, number};
        baton_signal(mutex);
        baton_signal(full);
    }
}

static void buffer(void)
{
    empty = baton_counting_semaphore(SLOTS, "empty");
    full = baton_counting_semaphore(0, "full");
    mutex = baton_binary_semaphore(1, "mutex");
    struct baton_thread *producers[PRODUCERS];
    for (int i = 0; i < PRODUCERS; i++)
        producers[i] = baton_thread_start(produce, i, "producer %d", i);

    int due[PRODUCERS] = {0};
    for (int out = 0; out < PRODUCERS * ITEMS; out++) {
        take(full);
        struct item item = slots[out % SLOTS];
        baton_signal(empty);
        lab_expect(item.number == due[item.producer], "producer %d's item %d came in place of %d",
                   item.producer, item.number, due[item.producer]);
        due[item.producer]++;
    }
    for (int i = 0; i < PRODUCERS; i++)
        baton_thread_join(producers[i]);
}

const struct lab_case lab_cases[] = {{"buffer", buffer}, {0}};
