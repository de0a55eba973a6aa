/* An ordinary program, whose system calls end in the student's semaphore. */
#include "lab.h"

#include <baton/semaphore.h>
#include <baton/thread.h>
#include <stdatomic.h>

#define RUNNERS 4
#define BATONS  2
#define LAPS    150

static baton_semaphore handed_to[RUNNERS];
static atomic_int running;

/* Each runner waits for a baton, and hands it to the next one round the track. */
static void run(int me)
{
    for (int lap = 0; lap < LAPS; lap++) {
        int result = baton_wait(handed_to[me]);
        lab_expect(result == 0, "baton_wait() returned %d", result);
        lab_expect(++running <= BATONS, "more than %d runners have one of the batons", BATONS);
        running--;
        baton_signal(handed_to[(me + 1) % RUNNERS]);
    }
}

static void relay(void)
{
    struct baton_thread *runners[RUNNERS];
    for (int i = 0; i < RUNNERS; i++)
        handed_to[i] = baton_counting_semaphore(i == 0 ? BATONS : 0, "runner %d", i);
    for (int i = 0; i < RUNNERS; i++)
        runners[i] = baton_thread_start(run, i, "runner %d", i);
    for (int i = 0; i < RUNNERS; i++)
        baton_thread_join(runners[i]);
    int left = 0;
    while (left <= BATONS && baton_try_wait(handed_to[0]) == 0)
        left++;
    lab_expect(left == BATONS, "%d batons set out, and %d came back", BATONS, left);
}

const struct lab_case lab_cases[] = {{"relay", relay}, {0}};
