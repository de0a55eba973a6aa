/* Each scenario is run again and again, with its first allocation in the kernel failing, then its
 * second, and so on; and again with all that follow failing too. Needs the checked kernel. */
#include "abuse.h"

#include <linux/futex.h>
#include <mqueue.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#define FAR_DESCRIPTOR 700 /* the table needs pages for this one */

static char bytes[10 * PAGE];
static void (*scenario)(void);
static long nth;
static bool lasting;
static bool executes;
static long left;

/* A call may fail, but only for want of memory. */
static long tried(long result)
{
    if (result == -1 && errno != ENOMEM && errno != EAGAIN && errno != ENOSPC && errno != ENOLCK)
        OK(errno);
    if (result == -1)
        _exit(0);
    return result;
}

/* A page fault that finds no memory would end the run with a long report, each time. The memory
 * scenario tries that; the others have their pages beforehand. */
static void touch_pages(void)
{
    own_all_pages();
    memset(bytes, 1, sizeof bytes);
}

static void run_with_failure(void)
{
    touch_pages();
    CHECK(syscall(BATON_FAIL_ALLOCATION, nth, lasting) >= 0);
    scenario();
}

static void disarm_and_tidy(void)
{
    left = syscall(BATON_FAIL_ALLOCATION, 0, false);
    remove("/tmp/d/a");
    remove("/tmp/d/b");
    remove("/tmp/d");
    mq_unlink("/q");
    remove_system_v_objects();
}

/* These are the C library's two ways to give up on a new program that can have no heap. */
static bool is_excused(int status)
{
    return executes && (status == W_EXITCODE(127, 0) || status == SIGSEGV);
}

static void fail_each_in_turn(void (*steps)(void))
{
    scenario = steps;
    for (nth = 1; left == 0; nth++) {
        for (int pass = 0; pass < 2; pass++) {
            lasting = pass;
            int status = without_leaks(run_with_failure, disarm_and_tidy);
            if (left > 0 || (status != SIGKILL && !is_excused(status)))
                OK(status);
        }
    }
    CHECK(nth > 3);
    dprintf(STDERR_FILENO, "failed %ld allocations\n", nth - 2);
}

#define SCENARIO(name)                                                                             \
    static void steps_##name(void);                                                                \
    CASE(name)                                                                                     \
    {                                                                                              \
        fail_each_in_turn(steps_##name);                                                           \
    }                                                                                              \
    static void steps_##name(void)

SCENARIO(files)
{
    int ends[2];
    tried(mkdir("/tmp/d", 0700));
    int file = (int)tried(open("/tmp/d/a", O_CREAT | O_RDWR, 0600));
    tried(pwrite(file, bytes, 2 * PAGE, 7 * PAGE));
    tried(link("/tmp/d/a", "/tmp/d/b"));
    tried(unlink("/tmp/d/b"));
    tried(rename("/tmp/d/a", "/tmp/d/b"));
    tried(open("/proc/self/maps", O_RDONLY));
    char path[40];
    snprintf(path, sizeof path, "/proc/self/task/%d/comm", gettid());
    tried(open(path, O_RDONLY));
    tried(dup(file));
    tried(pipe(ends)); /* its second descriptor is the first that needs a table */
    tried(write(ends[1], bytes, 2 * PAGE));
    tried(dup2(file, FAR_DESCRIPTOR));
}

SCENARIO(file_locks)
{
    int event = (int)tried(eventfd(0, 0));
    tried(flock(event, LOCK_EX));
    tried(lockf(event, F_LOCK, 0));
    tried(fcntl(event, F_SETLK, &(struct flock){.l_type = F_RDLCK, .l_start = 5, .l_len = 1}));
}

SCENARIO(sockets)
{
    struct sockaddr_un path = {AF_UNIX, "/tmp/d"};
    int listener = (int)tried(socket(AF_UNIX, SOCK_STREAM, 0));
    tried(bind(listener, (void *)&path, sizeof path));
    tried(listen(listener, 1));
    int client = (int)tried(socket(AF_UNIX, SOCK_STREAM, 0));
    tried(connect(client, (void *)&path, sizeof path));
    tried(write(client, bytes, 1));
    tried(socketpair(AF_UNIX, SOCK_STREAM, 0, (int[2]){0}));
}

SCENARIO(messages)
{
    tried(syscall(BATON_SEMAPHORE_CREATE, "s", 0, 1));
    long mailbox = tried(syscall(BATON_MAILBOX_CREATE, "m", 1, 0));
    tried(syscall(BATON_MAILBOX_CONNECT, "m"));
    tried(syscall(BATON_MAILBOX_SEND, mailbox, bytes, BATON_MESSAGE_MAX, 0, BATON_NO_WAIT));
    tried(syscall(BATON_MESSAGE_POST, gettid(), bytes, 1));
    mqd_t queue = (int)tried(mq_open("/q", O_CREAT | O_RDWR, 0600, NULL));
    int channel = (int)tried(syscall(SYS_socket, 16, 0, 0));
    struct sigevent note = {
        .sigev_notify = SIGEV_THREAD, .sigev_signo = channel, .sigev_value.sival_ptr = bytes};
    tried(syscall(SYS_mq_notify, queue, &note));
    tried(mq_send(queue, bytes, 1, 0));
    block(SIGRTMIN);
    tried(sigqueue(getpid(), SIGRTMIN, (union sigval){0}));
    tried(syscall(BATON_SHARED_COUNTER, BATON_SPINLOCK, 1, 2, bytes));
}

SCENARIO(system_v)
{
    int set = (int)tried(semget(IPC_PRIVATE, 2, 0600));
    tried(semop(set, &(struct sembuf){0, 1, SEM_UNDO}, 1));
    tried((long)shmat((int)tried(shmget(IPC_PRIVATE, PAGE, 0600)), NULL, 0));
    tried(msgsnd((int)tried(msgget(IPC_PRIVATE, 0600)), bytes, 2 * PAGE, 0));
}

SCENARIO(named_pipes_and_timers)
{
    tried(mkfifo("/tmp/d", 0600));
    int end = (int)tried(open("/tmp/d", O_RDWR));
    tried(poll(&(struct pollfd){end, POLLIN, 0}, 1, 20));
    tried(memfd_create("m", 0));
    tried(timer_create(CLOCK_MONOTONIC, NULL, &(timer_t){0}));
}

SCENARIO(memory)
{
    char *private = (char *)tried(
        (long)mmap((void *)(1L << 36), 8 * PAGE, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    char *shared =
        (char *)tried((long)mmap(NULL, 16 * PAGE, READ_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
    tried(getcwd(private, PAGE) ? 0 : -1);
    tried(getcwd(shared + 15 * PAGE, PAGE) ? 0 : -1);
    tried(mprotect(private + PAGE, PAGE, PROT_READ));
    tried(madvise(private + 2 * PAGE, PAGE, MADV_DONTFORK));
    tried(munmap(private + 3 * PAGE, PAGE));
    tried((long)mmap(private + 5 * PAGE, PAGE, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
                     -1, 0));
    tried((long)sbrk(2 * PAGE));
    tried((long)sbrk(-PAGE));
    private[7 * PAGE] = 1;
}

static atomic_int word;

static void *sleep_on_word(void *nothing)
{
    syscall(SYS_futex, &word, FUTEX_WAIT, 0, NULL);
    return nothing;
}

SCENARIO(threads)
{
    pthread_t thread;
    int other = 0;
    errno = pthread_create(&thread, NULL, sleep_on_word, NULL);
    tried(errno ? -1 : 0);
    while (syscall(SYS_futex, &word, FUTEX_REQUEUE, 0, 1, &other) == 0)
        sched_yield();
    syscall(SYS_futex, &other, FUTEX_WAKE, 1);
    OK(pthread_join(thread, NULL));
}

SCENARIO(forking)
{
    handle(SIGCHLD, count_signal, SA_RESTART);
    tried(dup2((int)tried(syscall(BATON_MAILBOX_CREATE, "m", 1, 0)), FAR_DESCRIPTOR));
    pid_t child = (int)tried(syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
    if (child == 0)
        syscall(SYS_exit, 0);
    int status = reap(child);
    CHECK(status == 0 || status == SIGKILL);
}

static void execute(void)
{
    exec_and_exit();
    tried(-1);
}

CASE(executing)
{
    executes = true;
    fail_each_in_turn(execute);
}

static int sleep_for_good(void *nothing)
{
    sleep_on_word(nothing); /* which nobody wakes */
    return 0;
}

/* Kernel stacks get another page table once in 64 threads, and keep it. */
static void make_threads_against_failures(void)
{
    static char stacks[70][256];
    own_all_pages();
    int flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD;
    for (size_t i = 0; i < COUNT_OF(stacks); i++) {
        nth = 0;
        do
            CHECK(syscall(BATON_FAIL_ALLOCATION, ++nth, false) >= 0);
        while (clone(sleep_for_good, stacks[i] + sizeof *stacks, flags, NULL) < 0);
        CHECK(nth > 1);
    }
}

CASE(many_threads)
{
    OK(without_leaks(make_threads_against_failures, disarm_and_tidy));
}
