/* POSIX's sem_t may wake any waiter. To serve them in order, give each thread a semaphore of its
 * own, on which nobody else waits, and keep those in a queue. */
#include <baton/problem.h>
#include <semaphore.h>

static int threads = BATON_SIZE(5, 3);
static int rounds = BATON_SIZE(20, 1);

static sem_t mutex;
static int value = 1;             /* guarded by mutex; below 0, it counts the waiters */
static int queue[BATON_TEAM_MAX]; /* guarded by mutex */
static int first;                 /* guarded by mutex */
static long arrivals;             /* guarded by mutex */
static sem_t own[BATON_TEAM_MAX];
static baton_tally longest_queue;

/* Returns the caller's place in the order of arrival, for the monitor. */
static long fifo_wait(int me)
{
    sem_wait(&mutex);
    long place = arrivals++;
    int waiters = -(--value);
    if (waiters > 0)
        queue[(first + waiters - 1) % threads] = me;
    sem_post(&mutex);

    baton_tally_max(&longest_queue, waiters);
    if (waiters > 0)
        sem_wait(&own[me]);
    return place;
}

static void fifo_signal(void)
{
    sem_wait(&mutex);
    if (value++ < 0) {
        sem_post(&own[queue[first]]);
        first = (first + 1) % threads;
    }
    sem_post(&mutex);
}

/* The monitor: nobody is ever overtaken. */
static baton_gauge served;

static void customer(int me)
{
    for (int round = 0; round < rounds; round++) {
        long place = fifo_wait(me);
        baton_linger();
        baton_rule(baton_gauge_add(&served, 1) == place + 1, "thread %d was served out of turn",
                   me);
        fifo_signal();
    }
}

static void queued(void)
{
    sem_init(&mutex, 0, 1);
    for (int i = 0; i < threads; i++)
        sem_init(&own[i], 0, 0);
    baton_team_start(threads, customer, "thread");
    baton_teams_join();
    baton_report("%ld served, with up to %ld in the queue", baton_gauge_read(&served),
                 baton_tally_read(&longest_queue));
}

static const struct baton_variant variants[] = {
    {"queued", BATON_OK, queued, NULL, "first come, first served, from a queue of semaphores"},
    {0},
};

static const struct baton_option options[] = {
    {"threads", &threads, 1, BATON_TEAM_MAX, "threads"},
    {"rounds", &rounds, 1, 100000000, "waits by each"},
    {0},
};

static const struct baton_problem problem BATON_LISTED = {
    "fifo-semaphore", "a fair semaphore from unfair ones", variants, options};

int main(int argc, char **argv)
{
    return baton_problem_run(&problem, argc, argv);
}
