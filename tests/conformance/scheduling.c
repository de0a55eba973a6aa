/* Policies, priorities, priority inheritance and affinity. */
#include "harness.h"

#include <semaphore.h>
#include <sys/resource.h>

#define PRIORITY(value) (&(struct sched_param){.sched_priority = (value)})

static long trail;

static void *record(void *digit)
{
    trail = trail * 10 + (long)digit;
    return NULL;
}

static pthread_t start_fifo(int priority, thread_body *body, long argument)
{
    pthread_attr_t attributes;
    pthread_t thread;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED));
    OK(pthread_attr_setschedpolicy(&attributes, SCHED_FIFO));
    OK(pthread_attr_setschedparam(&attributes, PRIORITY(priority)));
    OK(pthread_create(&thread, &attributes, body, (void *)argument));
    return thread;
}

CASE(priority_ranges)
{
    EQUAL(sched_get_priority_min(SCHED_FIFO), 1);
    EQUAL(sched_get_priority_max(SCHED_FIFO), 99);
    EQUAL(sched_get_priority_min(SCHED_RR), 1);
    EQUAL(sched_get_priority_max(SCHED_RR), 99);
    EQUAL(sched_get_priority_min(SCHED_OTHER), 0);
    EQUAL(sched_get_priority_max(SCHED_OTHER), 0);
    FAILS(sched_get_priority_min(77), EINVAL);
    FAILS(sched_get_priority_max(-1), EINVAL);
}

CASE(bad_policies_are_refused)
{
    struct sched_param parameters;
    struct timespec slice;
    FAILS(sched_setscheduler(0, 77, PRIORITY(0)), EINVAL);
    FAILS(sched_setscheduler(0, SCHED_OTHER, PRIORITY(1)), EINVAL);
    FAILS(sched_setscheduler(0, SCHED_FIFO, PRIORITY(0)), EINVAL);
    FAILS(sched_setscheduler(0, SCHED_RR, PRIORITY(100)), EINVAL);
    FAILS(sched_setscheduler(0, SCHED_OTHER, NULL), EINVAL);
    FAILS(sched_setscheduler(0, SCHED_OTHER, BAD_ADDRESS), EFAULT);
    FAILS(sched_setscheduler(-1, SCHED_OTHER, PRIORITY(0)), EINVAL);
    FAILS(sched_setscheduler(NO_SUCH_ID, SCHED_OTHER, PRIORITY(0)), ESRCH);
    FAILS(sched_setparam(0, PRIORITY(1)), EINVAL);
    FAILS(sched_getscheduler(-1), EINVAL);
    FAILS(sched_getscheduler(NO_SUCH_ID), ESRCH);
    FAILS(sched_getparam(NO_SUCH_ID, &parameters), ESRCH);
    FAILS(sched_getparam(0, BAD_ADDRESS), EFAULT);
    FAILS(sched_rr_get_interval(NO_SUCH_ID, &slice), ESRCH);
}

static void *check_round_robin_at_seven(void *unused)
{
    struct sched_param parameters;
    struct timespec slice;
    EQUAL(sched_getscheduler(0), SCHED_RR);
    OK(sched_getparam(0, &parameters));
    EQUAL(parameters.sched_priority, 7);
    OK(sched_rr_get_interval(0, &slice));
    CHECK(nanoseconds(slice) > 0);
    return unused;
}

CASE(threads_and_children_inherit_the_policy)
{
    run_fifo(7);
    OK(sched_setscheduler(0, SCHED_RR, PRIORITY(3)));
    OK(sched_setparam(0, PRIORITY(7)));
    finish(start(check_round_robin_at_seven, NULL));
    EXITS(CHILD(check_round_robin_at_seven(NULL)), 0);
}

CASE(higher_priorities_run_first)
{
    pin_to_cpu(0);
    run_fifo(5);
    pthread_t lowest = start_fifo(2, record, 2);
    start_fifo(4, record, 4);
    start_fifo(3, record, 3);
    start_fifo(6, record, 6);
    record((void *)5);
    finish(lowest);
    EQUAL(trail, 65432);
}

CASE(equals_run_when_fifo_yields_or_is_lowered)
{
    pin_to_cpu(0);
    run_fifo(5);
    start(record, (void *)2);
    record((void *)1);
    OK(sched_yield());
    start(record, (void *)4);
    record((void *)3);
    OK(pthread_setschedprio(pthread_self(), 4));
    EQUAL(trail, 1234);
}

static sem_t gate;

static void *pass_and_record(void *digit)
{
    OK(sem_wait(&gate));
    return record(digit);
}

CASE(a_post_wakes_the_highest_waiter)
{
    pin_to_cpu(0);
    run_fifo(1);
    OK(sem_init(&gate, 0, 0));
    start_fifo(3, pass_and_record, 3);
    start_fifo(5, pass_and_record, 5);
    start_fifo(3, pass_and_record, 2);
    start_fifo(4, pass_and_record, 4);
    for (int i = 0; i < 4; i++)
        OK(sem_post(&gate));
    EQUAL(trail, 5432);
}

static pthread_mutex_t locks[2];

static void *lock_first(void *digit)
{
    OK(pthread_mutex_lock(&locks[0]));
    record(digit);
    OK(pthread_mutex_unlock(&locks[0]));
    return NULL;
}

static void *lock_second(void *digit)
{
    OK(pthread_mutex_lock(&locks[1]));
    lock_first(digit);
    OK(pthread_mutex_unlock(&locks[1]));
    return NULL;
}

CASE(priority_is_inherited_through_a_chain)
{
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT));
    OK(pthread_mutex_init(&locks[0], &attributes));
    OK(pthread_mutex_init(&locks[1], &attributes));
    pin_to_cpu(0);
    run_fifo(1);
    OK(pthread_mutex_lock(&locks[0]));
    start_fifo(2, lock_second, 2);
    start_fifo(9, lock_second, 9);
    start_fifo(5, record, 5); /* would run at once, had we not inherited 9 */
    record((void *)1);
    OK(pthread_mutex_unlock(&locks[0]));
    EQUAL(trail, 1295);
}

static void *spin_in_turn(void *player)
{
    static atomic_int turn;
    while (turn < 4)
        if (turn % 2 == (long)player)
            turn++;
    return NULL;
}

CASE(spinners_share_one_cpu)
{
    pin_to_cpu(0);
    run_threads(2, spin_in_turn);
}

static void *check_pinned(void *cpu)
{
    cpu_set_t set;
    OK(pthread_getaffinity_np(pthread_self(), sizeof set, &set));
    EQUAL(CPU_COUNT(&set), 1);
    CHECK(CPU_ISSET((long)cpu, &set));
    EQUAL(sched_getcpu(), cpu);
    unsigned from_kernel;
    OK(syscall(SYS_getcpu, &from_kernel, NULL, NULL));
    EQUAL(from_kernel, cpu);
    return NULL;
}

CASE(affinity_moves_a_thread_and_is_inherited)
{
    for (int index = 0; index < 4; index++) {
        void *cpu = (void *)(long)pin_to_cpu(index);
        check_pinned(cpu);
        finish(start(check_pinned, cpu));
        EXITS(CHILD(check_pinned(cpu)), 0);
    }
}

CASE(bad_affinities_are_refused)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    FAILS(sched_setaffinity(0, sizeof set, &set), EINVAL);
    CPU_SET(CPU_SETSIZE - 1, &set);
    FAILS(sched_setaffinity(0, sizeof set, &set), EINVAL);
    FAILS(sched_setaffinity(0, sizeof set, BAD_ADDRESS), EFAULT);
    FAILS(sched_getaffinity(0, 1, &set), EINVAL);
    FAILS(sched_getaffinity(0, sizeof set, BAD_ADDRESS), EFAULT);
    FAILS(sched_getaffinity(NO_SUCH_ID, sizeof set, &set), ESRCH);
    OK(sched_getaffinity(0, sizeof set, &set));
    FAILS(sched_setaffinity(NO_SUCH_ID, sizeof set, &set), ESRCH);
}

CASE(sysconf_describes_the_machine)
{
    cpu_set_t set;
    OK(sched_getaffinity(0, sizeof set, &set));
    pin_to_cpu(0);
    CHECK(sysconf(_SC_NPROCESSORS_ONLN) >= CPU_COUNT(&set));
    CHECK(sysconf(_SC_NPROCESSORS_CONF) >= sysconf(_SC_NPROCESSORS_ONLN));
    EQUAL(sysconf(_SC_PAGESIZE), PAGE);
    EQUAL(sysconf(_SC_CLK_TCK), 100);
    CHECK(sysconf(_SC_PHYS_PAGES) > sysconf(_SC_AVPHYS_PAGES));
    CHECK(sysconf(_SC_OPEN_MAX) >= _POSIX_OPEN_MAX);
}
