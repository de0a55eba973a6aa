/* Asking for more until there is no more. The answer is an error, or the end of the one who asks;
 * and afterwards all is as it was. */
#include "abuse.h"

#include <mqueue.h>
#include <sys/socket.h>
#include <sys/time.h>

static char chunk[16 * PAGE];

#define UNTIL_REFUSED(call)                                                                        \
    while ((long)(call) != -1)                                                                     \
    continue

/* A flood must end in an error that it expects, unless `may_be_killed`. */
#define FLOOD(name, may_be_killed, tidy)                                                           \
    static void flood_##name(void);                                                                \
    CASE(name)                                                                                     \
    {                                                                                              \
        int status = without_leaks(flood_##name, tidy);                                            \
        EQUAL(status, (may_be_killed) && status ? SIGKILL : 0);                                    \
    }                                                                                              \
    static void flood_##name(void)

static void *sleep_for_ever(void *nothing)
{
    for (;;)
        sleep(3600);
    return nothing;
}

FLOOD(threads, false, NULL)
{
    int result;
    while ((result = pthread_create(&(pthread_t){0}, NULL, sleep_for_ever, NULL)) == 0)
        sched_yield();
    EQUAL(result, EAGAIN);
}

FLOOD(processes, false, NULL)
{
    pid_t child;
    while ((child = fork()) > 0)
        sched_yield();
    if (child == 0)
        sleep_for_ever(NULL);
    EQUAL(errno, EAGAIN);
}

FLOOD(a_fork_bomb, true, NULL)
{
    pid_t first = getpid();
    UNTIL_REFUSED(fork());
    while (getpid() != first) {
        sleep(1);
        fork();
    }
    CHECK(errno == EAGAIN || errno == ENOMEM);
}

FLOOD(touched_memory, true, NULL)
{
    for (;;) /* memory is given on first touch, so mmap() cannot know */
        memset(mmap(NULL, sizeof chunk, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1,
               sizeof chunk);
}

FLOOD(regions, false, NULL)
{
    UNTIL_REFUSED(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    EQUAL(errno, ENOMEM);
}

/* One page at a time, each in a page table of its own. Together those would not fit in memory. */
FLOOD(page_tables, false, NULL)
{
    for (long i = 0; i < 20000; i++) {
        char *page = mmap((void *)((1L << 32) + (i << 21)), PAGE, READ_WRITE,
                          MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        *page = 1;
        OK(munmap(page, PAGE));
    }
}

FLOOD(timers, false, NULL)
{
    timer_t timer;
    signal(SIGALRM, SIG_IGN);
    while (timer_create(CLOCK_MONOTONIC, NULL, &timer) == 0)
        OK(timer_settime(timer, 0, &(struct itimerspec){{0, 1}, {0, 1}}, NULL));
    EQUAL(errno, EAGAIN);
}

FLOOD(file_locks, false, NULL)
{
    int file = memfd_create("locked", 0);
    struct flock range = {.l_type = F_WRLCK, .l_len = 1};
    while (fcntl(file, F_SETLK, &range) == 0)
        range.l_start += 2;
    EQUAL(errno, ENOLCK);
    EQUAL(range.l_start, 2 * 1024);
}

FLOOD(sockets, false, NULL)
{
    int ends[2];
    UNTIL_REFUSED(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    EQUAL(errno, ENFILE);
}

FLOOD(handles, false, NULL)
{
    UNTIL_REFUSED(syscall(BATON_SEMAPHORE_CREATE, "one more", 0, 1));
    EQUAL(errno, EMFILE);
    CHECK(fcntl(32767, F_GETFD) >= 0);
}

FLOOD(pipes, true, NULL)
{
    int ends[2];
    while (pipe(ends) == 0 && write(ends[1], chunk, sizeof chunk) > 0)
        continue;
    EQUAL(errno, ENOMEM);
}

FLOOD(messages, true, NULL)
{
    do {
        long mailbox = syscall(BATON_MAILBOX_CREATE, "full", BATON_MAILBOX_MAX, BATON_PRIVATE);
        UNTIL_REFUSED(
            syscall(BATON_MAILBOX_SEND, mailbox, chunk, BATON_MESSAGE_MAX, 0, BATON_NO_WAIT));
    } while (errno == EAGAIN);
    EQUAL(errno, ENOMEM);
}

FLOOD(posts_and_signals, false, NULL)
{
    UNTIL_REFUSED(syscall(BATON_MESSAGE_POST, gettid(), chunk, 1));
    EQUAL(errno, EAGAIN);
    sigprocmask(SIG_BLOCK, only(SIGRTMIN), NULL);
    UNTIL_REFUSED(sigqueue(getpid(), SIGRTMIN, (union sigval){0}));
    EQUAL(errno, EAGAIN);
}

/* With a timer each, these would leave no time between interrupts. */
FLOOD(alarms, false, NULL)
{
    atomic_int *started = shared_page();
    signal(SIGALRM, SIG_IGN);
    pin_to_cpu(0);
    for (int i = 0; i < 150; i++)
        CHILD(setitimer(ITIMER_REAL, &(struct itimerval){{0, 1}, {0, 1}}, NULL); ++*started;
              pause());
    AWAIT(*started == 150);
}

static const char *file_name(int number)
{
    static char name[32];
    snprintf(name, sizeof name, "/tmp/%d", number);
    return name;
}

/* What is left when the flood has ended must not keep the next program from running. */
static void run_a_program_and_remove_files(void)
{
    EXITS(CHILD(dup2(STDERR_FILENO, STDOUT_FILENO);
                execl("/bin/counter", "counter", "atomic", NULL); _exit(1)),
          0);
    mq_unlink("/full");
    remove_system_v_objects();
    for (int number = 0; unlink(file_name(number)) == 0; number++)
        continue;
}

FLOOD(a_file, false, run_a_program_and_remove_files)
{
    int file = creat(file_name(0), 0600);
    UNTIL_REFUSED(write(file, chunk, sizeof chunk));
    EQUAL(errno, ENOSPC);
}

FLOOD(a_queue, false, run_a_program_and_remove_files)
{
    struct mq_attr largest = {.mq_maxmsg = BATON_MAILBOX_MAX, .mq_msgsize = 1 << 20};
    mqd_t queue = mq_open("/full", O_CREAT | O_WRONLY, 0600, &largest);
    char *message = calloc(1, 1 << 20);
    UNTIL_REFUSED(mq_send(queue, message, 1 << 20, 0));
    EQUAL(errno, ENOMEM);
    free(message);
}

FLOOD(system_v_sets, false, run_a_program_and_remove_files)
{
    UNTIL_REFUSED(semget(IPC_PRIVATE, 250, 0600));
    EQUAL(errno, ENOSPC);
}

FLOOD(a_system_v_queue, false, run_a_program_and_remove_files)
{
    int queue = msgget(IPC_PRIVATE, 0600);
    OK(msgctl(queue, IPC_SET, &(struct msqid_ds){.msg_qbytes = 1L << 40}));
    chunk[0] = 1;
    UNTIL_REFUSED(msgsnd(queue, chunk, 2 * PAGE, 0));
    EQUAL(errno, ENOMEM);
}

FLOOD(a_system_v_segment, true, run_a_program_and_remove_files)
{
    memset(shmat(shmget(IPC_PRIVATE, 1L << 30, 0600), NULL, 0), 1, 1L << 30);
}

static void remove_names(void)
{
    int count = 0;
    while (unlink(file_name(count)) == 0)
        count++;
    CHECK(count > 4000);
}

FLOOD(names, false, remove_names)
{
    for (int number = 0; link("/dev/null", file_name(number)) == 0; number++)
        continue;
    EQUAL(errno, ENOSPC);
}
