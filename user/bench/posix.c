/* What Baton and Linux both offer. */
#define _GNU_SOURCE
#include "bench.h"

#include <baton/rseq.h>
#include <fcntl.h>
#include <mqueue.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define MESSAGE_SIZE 64

static void null_call(long rounds)
{
    while (rounds-- > 0)
        syscall(SYS_getppid);
}

void yield_many_times(long rounds)
{
    while (rounds-- > 0)
        sched_yield();
}

static void yield_in_pair(long rounds)
{
    run_pair(yield_many_times, yield_many_times, rounds);
}

/* Linux's ordinary scheduler often lets a thread go on after sched_yield(). Under SCHED_FIFO it
 * switches every time, as Baton always does. The partner inherits the policy. */
static void yield_in_fifo_pair(long rounds)
{
    require(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}) == 0, "SCHED_FIFO");
    yield_in_pair(rounds);
    require(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0}) == 0, "SCHED_OTHER");
}

static sem_t ping, pong;

static void sem_ask(long rounds)
{
    while (rounds-- > 0)
        require(sem_post(&ping) == 0 && sem_wait(&pong) == 0, "semaphore");
}

static void sem_answer(long rounds)
{
    while (rounds-- > 0)
        require(sem_wait(&ping) == 0 && sem_post(&pong) == 0, "semaphore");
}

static void sem_answer_in_time(long rounds)
{
    struct timespec limit = {.tv_sec = time(NULL) + 1000};
    while (rounds-- > 0)
        require(sem_timedwait(&ping, &limit) == 0 && sem_post(&pong) == 0, "semaphore");
}

static void exchange_by_sem(operation *answer, long rounds)
{
    sem_init(&ping, 0, 0);
    sem_init(&pong, 0, 0);
    run_pair(sem_ask, answer, rounds);
}

void sem_round_trip(long rounds)
{
    exchange_by_sem(sem_answer, rounds);
}

void timed_round_trip(long rounds)
{
    exchange_by_sem(sem_answer_in_time, rounds);
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int turn; /* guarded by mutex */

static void take_turns(int me, long rounds)
{
    while (rounds-- > 0) {
        pthread_mutex_lock(&mutex);
        while (turn != me)
            pthread_cond_wait(&changed, &mutex);
        turn = !me;
        pthread_cond_signal(&changed);
        pthread_mutex_unlock(&mutex);
    }
}

static void go_first(long rounds)
{
    take_turns(0, rounds);
}

static void go_second(long rounds)
{
    take_turns(1, rounds);
}

static void condvar_round_trip(long rounds)
{
    run_pair(go_first, go_second, rounds);
}

static mqd_t questions, answers;

static mqd_t open_queue(const char *name)
{
    struct mq_attr shape = {.mq_maxmsg = 4, .mq_msgsize = MESSAGE_SIZE};
    mqd_t queue = mq_open(name, O_RDWR | O_CREAT, 0600, &shape);
    require(queue != (mqd_t)-1 && mq_unlink(name) == 0, "mq_open");
    return queue;
}

static void queue_ask(long rounds)
{
    char message[MESSAGE_SIZE] = {0};
    while (rounds-- > 0) {
        require(mq_send(questions, message, sizeof(message), 0) == 0, "mq_send");
        require(mq_receive(answers, message, sizeof(message), NULL) > 0, "mq_receive");
    }
}

static void queue_answer(long rounds)
{
    char message[MESSAGE_SIZE];
    while (rounds-- > 0) {
        require(mq_receive(questions, message, sizeof(message), NULL) > 0, "mq_receive");
        require(mq_send(answers, message, sizeof(message), 0) == 0, "mq_send");
    }
}

static void queue_round_trip(long rounds)
{
    run_pair(queue_ask, queue_answer, rounds);
}

static void do_nothing(long rounds)
{
    (void)rounds;
}

void create_and_join(long rounds)
{
    while (rounds-- > 0)
        run_pair(do_nothing, do_nothing, 0);
}

static void fork_and_wait(long rounds)
{
    while (rounds-- > 0) {
        pid_t child = fork();
        if (child == 0)
            _exit(0);
        require(child > 0 && waitpid(child, NULL, 0) == child, "fork");
    }
}

static void read_clock(long rounds)
{
    struct timespec time;
    while (rounds-- > 0)
        clock_gettime(CLOCK_MONOTONIC, &time);
}

static void add_per_cpu(long rounds)
{
    static struct baton_percpu_counter counter;
    while (rounds-- > 0)
        baton_percpu_add(&counter, 1);
}

void measure_posix(void)
{
    questions = open_queue("/questions");
    answers = open_queue("/answers");
    measure("null system call", null_call);
    measure("sched_yield by each of two threads", yield_in_pair);
    measure("sem_t round trip", sem_round_trip);
    measure("condition-variable round trip", condvar_round_trip);
    measure("POSIX message queue round trip", queue_round_trip);
    measure("thread create and join", create_and_join);
    measure("fork, exit and wait", fork_and_wait);
    measure("sched_yield by two SCHED_FIFO threads", yield_in_fifo_pair);
    measure("clock_gettime", read_clock);
    measure("per-CPU add by rseq", add_per_cpu);
}
