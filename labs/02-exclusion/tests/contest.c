/* Threads that contend for one of the two locks. This is both programs: MANY picks the lock. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "locks.h"
#include "steps.h"

#include <pthread.h>
#include <stdint.h>

#ifdef MANY
#define LOCK(me)     many_lock(me, threads)
#define UNLOCK(me)   many_unlock(me, threads)
#define MOST_THREADS MAX_THREADS
#define MOST_FENCES  3
const char steps_file[] = "many.c";
#else
#define LOCK(me)     two_lock(me)
#define UNLOCK(me)   two_unlock(me)
#define MOST_THREADS 2
#define MOST_FENCES  2
const char steps_file[] = "two.c";
#endif

/* A relaxed operation orders nothing, so watching cannot mend a lock. */
#define ADD(variable, n) atomic_fetch_add_explicit(&(variable), n, memory_order_relaxed)

static const char *const names[MAX_THREADS] = {"thread 0", "thread 1", "thread 2", "thread 3",
                                               "thread 4", "thread 5", "thread 6", "thread 7"};
static int threads, rounds;
static atomic_int inside;
static _Thread_local int fences_run, fence_line;

void test_step(int line, int is_fence)
{
    if (!is_fence) {
        steps_access(line);
    } else if (!BATON_CHECKING) {
        fences_run++;
        fence_line = line;
    }
}

static void come_in(void)
{
    steps_expect(ADD(inside, 1) == 0, "two threads are in the critical section at once");
}

static void visit(int me)
{
    LOCK(me);
    come_in();
    ADD(inside, -1);
    UNLOCK(me);
}

static void *contend(void *me)
{
    for (int left = rounds; left > 0; left--)
        visit((int)(intptr_t)me);
    return NULL;
}

/* The caller is thread 0, so that reports number the threads as the lock does. */
static void contest(int thread_count, int first_rival, int round_count)
{
    threads = thread_count;
    rounds = round_count;
    pthread_t others[MAX_THREADS];
    for (int me = first_rival; me < thread_count; me++) {
        pthread_create(&others[me], NULL, contend, (void *)(intptr_t)me);
        pthread_setname_np(others[me], names[me]);
    }
    contend(0);
    for (int me = first_rival; me < thread_count; me++)
        pthread_join(others[me], NULL);
}

/* These are for the checker. The first gives the shortest reports. */
static void once(void)
{
    contest(2, 1, 1);
}

static void pair(void)
{
    contest(2, 1, 2);
}

static void trio(void)
{
    contest(MOST_THREADS > 2 ? 3 : 2, 1, 1);
}

static void ends(void)
{
    contest(MOST_THREADS, MOST_THREADS - 1, 1);
}

/* Too large to search, so its schedules are sampled. */
static void crowd(void)
{
    contest(MOST_THREADS > 2 ? 3 + (int)baton_choose(3) : 2, 1, 3);
}

static void starving(void)
{
    threads = 2;
    int victim = (int)baton_choose(2);
    steps_try_to_starve(visit, victim, 1 - victim);
}

/* The rest play generated situations, under a seed. */
static bool bounds_waiting, counts_fences;
static int visits, visitors; /* begun so far; not yet over */
static int overtaken[MAX_THREADS];

static bool lock_or_unlock(int me)
{
    static _Thread_local int alone_in; /* the visit's number, if it began with no rival */
    if (stepper->must_go_on) {
        narrate("thread %d unlocks", me);
        ADD(inside, -1);
        UNLOCK(me);
        visitors--;
        lab_expect(!counts_fences || alone_in != visits || fences_run <= MOST_FENCES,
                   "thread %d of %d, with no rival, ran %d fences, the last at %s:%d", me, threads,
                   fences_run, steps_file, fence_line);
        return false;
    }
    narrate("thread %d asks for the lock", me);
    visits++;
    alone_in = visitors++ == 0 ? visits : 0;
    fences_run = overtaken[me] = 0;
    LOCK(me);
    narrate("  thread %d gets in", me);
    come_in();
    for (int other = 0; other < threads && bounds_waiting; other++) {
        if (other != me && steppers[other].has_waited && !steppers[other].must_go_on)
            steps_expect(++overtaken[other] < threads,
                         "since thread %d of %d began to wait, others have entered %d times", other,
                         threads, overtaken[other]);
    }
    return true;
}

static void start(int thread_count)
{
    threads = MOST_THREADS > 2 ? thread_count : 2;
    narrate("A lock for %d threads:", threads);
    steps_start(threads, names, lock_or_unlock, 0);
}

/* The lock is never free, so its numbers grow. Each thread enters as often as it can, while those
 * that wait are off the CPU. */
static void keep_busy(int entries)
{
    steps_give_rounds(1, 1);
    steps_give_rounds(entries / threads, 2 * threads + 2);
}

static void play(void)
{
    start(pick_from(2, 3, 3, 3, 4, 4, 5, 6, 7, MAX_THREADS));
    if (bounds_waiting && one_in(8))
        keep_busy(pick_from(16, 64, 128, 256) - pick(8));
    steps_play();
    steps_finish();
}

static void alone(void)
{
    play_situations(STEPS_SITUATIONS, play);
}

/* Thread 1 waits for long at each of its turns, and always while another thread is inside. The
 * others come straight back. */
static void keep_waiting(void)
{
    for (int me = 0; me < threads; me++)
        steps_give_long_turn(me);
    for (int round = 0; round <= threads; round++) {
        steps_give_long_turn(1);
        for (int other = 0; other < threads; other += 2) {
            if (steppers[other].must_go_on && !steppers[other].is_in_call)
                steps_give_turn(other, 2, 0);
        }
        for (int other = 0; other < threads; other += 2) {
            if (steppers[other].is_in_call)
                steps_give_turn(other, 1, 0);
        }
    }
}

/* At the end, the waits are long, and a number that is kept too small reaches its limit. */
static void waiting(void)
{
    bounds_waiting = true;
    play_situations(2 * STEPS_SITUATIONS, play);
    start(3);
    keep_waiting();
    steps_give_rounds(200, 1);
    keep_busy(10500);
    steps_finish();
}

/* This one also runs on several CPUs. */
static void thrifty(void)
{
    counts_fences = true;
    if (baton_cpu_count() == 1)
        play_situations(STEPS_SITUATIONS / 2, play);
    contest(MOST_THREADS > 2 ? 4 : 2, 1, 200);
}

const struct lab_case lab_cases[] = {{"once", once},       {"pair", pair},
                                     {"trio", trio},       {"ends", ends},
                                     {"crowd", crowd},     {"starving", starving},
                                     {"alone", alone},     {"waiting", waiting},
                                     {"thrifty", thrifty}, {0}};
