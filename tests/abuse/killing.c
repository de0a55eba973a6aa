/* Threads and processes end at random moments, in every way there is, while they hold, wait for or
 * destroy each kind of object. Those who remain must find the objects whole. */
#include "abuse.h"

#include <linux/futex.h>
#include <mqueue.h>
#include <poll.h>
#include <semaphore.h>
#include <spawn.h>
#include <sys/time.h>

#define VICTIMS 3
#define THREADS 4

/* Made afresh for each round, and shared by its victims. */
static struct objects {
    pthread_mutex_t robust;
    pthread_mutex_t inheriting;
    sem_t turn;
    atomic_int word, other_word;
    atomic_int ids[VICTIMS * THREADS];
    atomic_int started;
    int semaphore, mailbox, queue, file, pipe[2];
} * shared;

static long any_id(void)
{
    return shared->ids[below(VICTIMS * THREADS)];
}

static void hold(pthread_mutex_t *mutex)
{
    int result = pthread_mutex_lock(mutex);
    if (result == EOWNERDEAD)
        result = pthread_mutex_consistent(mutex);
    OK(result);
    sched_yield();
    OK(pthread_mutex_unlock(mutex));
}

static void use_mutexes(void)
{
    hold(one_in(2) ? &shared->robust : &shared->inheriting);
}

static void use_futexes(void)
{
    syscall(SYS_futex, &shared->word, ANY(FUTEX_WAIT, FUTEX_WAKE), below(2), NULL);
    syscall(SYS_futex, &shared->word, FUTEX_REQUEUE, 0, 1, &shared->other_word);
    sem_wait(&shared->turn);
    sem_post(&shared->turn);
}

static void use_semaphores(void)
{
    syscall(BATON_SEMAPHORE_WAIT, shared->semaphore, BATON_FOREVER);
    syscall(BATON_SEMAPHORE_SIGNAL, shared->semaphore, 1);
}

static void use_messages(void)
{
    char text[BATON_MESSAGE_MAX] = "";
    long size = ANY(1, sizeof text);
    switch (below(6)) {
    case 0:
        syscall(BATON_MAILBOX_SEND, shared->mailbox, text, size, 0, BATON_FOREVER);
        break;
    case 1:
        syscall(BATON_MAILBOX_RECEIVE, shared->mailbox, text, sizeof text, 0, BATON_FOREVER);
        break;
    case 2:
        syscall(one_in(2) ? BATON_MESSAGE_SEND : BATON_MESSAGE_POST, any_id(), text, size,
                BATON_FOREVER);
        break;
    case 3:
        syscall(BATON_MESSAGE_RECEIVE, ANY(any_id(), BATON_ANYONE), text, sizeof text, 0,
                BATON_FOREVER);
        break;
    case 4:
        mq_notify(shared->queue,
                  &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGURG});
        mq_send(shared->queue, text, size, 0);
        break;
    default:
        mq_receive(shared->queue, text, sizeof text, NULL);
    }
}

static void use_files(void)
{
    char bytes[5 * PAGE] = "";
    pwrite(shared->file, bytes, sizeof bytes, below(20 * PAGE));
    ftruncate(shared->file, below(20 * PAGE));
    /* Others cut the file under this mapping. A call then fails, where a load would kill us. */
    static _Thread_local char *mapped;
    munmap(mapped, mapped ? 20 * PAGE : 0);
    mapped = mmap(NULL, 20 * PAGE, READ_WRITE, ANY(MAP_SHARED, MAP_PRIVATE), shared->file, 0);
    CHECK(mapped != MAP_FAILED);
    pread(shared->file, mapped + below(15 * PAGE), sizeof bytes, 0);
    if (one_in(2))
        write(shared->pipe[1], bytes, sizeof bytes);
    else if (poll(&(struct pollfd){shared->pipe[0], POLLIN, 0}, 1, -1) > 0)
        read(shared->pipe[0], bytes, sizeof bytes);
}

/* Each thread destroys what another may be waiting for. */
static void replace_objects(void)
{
    static atomic_int handles[2] = {-1, -1};
    char byte;
    int semaphore = (int)syscall(BATON_SEMAPHORE_CREATE, "brief", 0, 1);
    int mailbox =
        (int)syscall(BATON_MAILBOX_CREATE, "brief", below(2), ANY(0, BATON_PORT, BATON_PRIVATE));
    syscall(BATON_SEMAPHORE_DESTROY, atomic_exchange(&handles[0], semaphore));
    syscall(ANY(BATON_MAILBOX_DESTROY, BATON_MAILBOX_LEAVE), atomic_exchange(&handles[1], mailbox));
    if (one_in(2))
        syscall(BATON_SEMAPHORE_WAIT, handles[0], BATON_FOREVER);
    else
        syscall(BATON_MAILBOX_RECEIVE, handles[1], &byte, 1, 0, BATON_FOREVER);
}

static void use_memory(void)
{
    char *bytes =
        mmap(NULL, 4 * PAGE, READ_WRITE, ANY(MAP_SHARED, MAP_PRIVATE) | MAP_ANONYMOUS, -1, 0);
    CHECK(bytes != MAP_FAILED);
    memset(bytes, 1, 4 * PAGE);
    OK(munmap(bytes, 4 * PAGE));
}

static void use_time(void)
{
    setitimer(below(3), &(struct itimerval){{0, 1000}, {0, below(500)}}, NULL);
    usleep(below(300));
}

static void *return_at_once(void *nothing)
{
    return nothing;
}

static void make_threads_and_processes(void)
{
    pthread_t thread;
    if (one_in(2) && pthread_create(&thread, NULL, return_at_once, NULL) == 0)
        pthread_join(thread, NULL);
    char *const nothing[] = {NULL};
    if (one_in(3)) /* as vfork() and execve() */
        posix_spawn(NULL, "/proc/self/exe", NULL, NULL, (char *[]){"nothing", NULL}, nothing);
    else if (_Fork() == 0)
        _exit(0);
    if (one_in(2))
        waitpid(-1, NULL, 0);
}

static void (*const activities[])(void) = {use_mutexes,  use_futexes, use_semaphores,
                                           use_messages, use_files,   replace_objects,
                                           use_memory,   use_time,    make_threads_and_processes};

static void *keep_busy(void *stream)
{
    random_start((long)stream);
    shared->ids[shared->started++] = gettid();
    long favourite = (long)stream / (VICTIMS * THREADS) % COUNT_OF(activities);
    for (;;)
        activities[one_in(8) ? below(COUNT_OF(activities)) : favourite]();
    return NULL;
}

/* The ways to end, each taken by whichever thread gets the signal, wherever that is. */
static void end(int signal)
{
    if (signal == SIGUSR1)
        syscall(SYS_exit, 0);
    if (signal == SIGUSR2)
        _exit(0);
    if (signal == SIGHUP)
        exec_and_exit();
}

static void be_victim(long stream)
{
    const int handled[] = {SIGUSR1, SIGUSR2, SIGHUP, SIGURG, SIGALRM, SIGVTALRM, SIGPROF};
    for (size_t i = 0; i < COUNT_OF(handled); i++)
        handle(handled[i], end, 0);
    for (long i = 1; i < THREADS; i++)
        pthread_create(&(pthread_t){0}, NULL, keep_busy, (void *)(stream + i));
    keep_busy((void *)stream);
}

static void make_mutex(pthread_mutex_t *mutex, int protocol)
{
    pthread_mutexattr_t kind;
    OK(pthread_mutexattr_init(&kind));
    OK(pthread_mutexattr_setpshared(&kind, PTHREAD_PROCESS_SHARED));
    OK(pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST));
    OK(pthread_mutexattr_setprotocol(&kind, protocol));
    OK(pthread_mutex_init(mutex, &kind));
}

static void make_objects(void)
{
    shared = shared_page();
    make_mutex(&shared->robust, PTHREAD_PRIO_NONE);
    make_mutex(&shared->inheriting, PTHREAD_PRIO_INHERIT);
    OK(sem_init(&shared->turn, true, 1));
    OK(pipe(shared->pipe));
    shared->semaphore = (int)syscall(BATON_SEMAPHORE_CREATE, "lock", 1, 1);
    shared->mailbox = (int)syscall(BATON_MAILBOX_CREATE, "box", below(3), BATON_PRIVATE);
    shared->queue = mq_open("/victims", O_CREAT | O_RDWR, 0600, NULL);
    shared->file = fileno(tmpfile());
    OK(mq_unlink("/victims"));
}

static void check_objects(void)
{
    hold(&shared->robust);
    hold(&shared->inheriting);
    struct baton_semaphore_status semaphore;
    struct baton_mailbox_status mailbox;
    OK(syscall(BATON_SEMAPHORE_STATUS, shared->semaphore, &semaphore));
    OK(syscall(BATON_MAILBOX_STATUS, shared->mailbox, &mailbox));
    EQUAL(semaphore.waiters, 0);
    EQUAL(mailbox.senders + mailbox.receivers, 0);
    EQUAL(mailbox.connections, 1);
    OK(mq_notify(shared->queue, &(struct sigevent){.sigev_notify = SIGEV_NONE}));
    OK(syscall(SYS_futex, &shared->word, FUTEX_WAKE, INT_MAX));
    OK(syscall(SYS_futex, &shared->other_word, FUTEX_WAKE, INT_MAX));
}

static long round_number;

static void run_round(void)
{
    random_start(-round_number);
    make_objects();
    for (long i = 0; i < VICTIMS; i++)
        CHILD(be_victim((round_number * VICTIMS + i) * THREADS));
    run_fifo(98);
    AWAIT(shared->started == VICTIMS * THREADS);
    for (int blow = 0; blow < 2 * VICTIMS; blow++) {
        usleep(one_in(2) ? 0 : below(3000));
        syscall(SYS_tkill, any_id(),
                ANY(SIGKILL, SIGTERM, SIGUSR1, SIGUSR1, SIGUSR2, SIGHUP, SIGHUP, SIGURG));
    }
    usleep(below(3000));
    end_younger_processes();
    check_objects();
}

CASE(the_dead_leave_nothing_behind)
{
    for (round_number = 0; round_number < setting("rounds", 30); round_number++)
        OK(without_leaks(run_round, NULL));
}

static pthread_barrier_t together;

static void *end_or_multiply(void *stream)
{
    random_start(round_number * THREADS + (long)stream);
    long way = stream ? below(5) : below(2); /* one at least ends the process */
    pthread_barrier_wait(&together);
    if (way == 0)
        exec_and_exit();
    if (way == 1)
        _exit(0);
    if (way == 2)
        return NULL;
    for (;;)
        make_threads_and_processes();
}

static void race_to_the_end(void)
{
    OK(pthread_barrier_init(&together, NULL, THREADS + 1));
    for (long i = 0; i < THREADS; i++)
        start(end_or_multiply, (void *)i);
    end_or_multiply((void *)THREADS);
    pthread_exit(NULL);
}

CASE(exit_execve_and_fork_race_each_other)
{
    for (round_number = 0; round_number < setting("rounds", 30); round_number++)
        OK(without_leaks(race_to_the_end, NULL));
}
