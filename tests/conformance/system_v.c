/* System V semaphores, shared memory and message queues. */
#include "harness.h"

#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

#define OPERATE(set, ...)                                                                          \
    semop(set, (struct sembuf[]){__VA_ARGS__},                                                     \
          sizeof((struct sembuf[]){__VA_ARGS__}) / sizeof(struct sembuf))

static int set, queue;

static void make_set(unsigned short first, unsigned short second)
{
    set = semget(IPC_PRIVATE, 2, 0600);
    require_of_host(set >= 0);
    OK(semctl(set, 0, SETALL, (unsigned short[]){first, second}));
}

static int value(int index)
{
    return semctl(set, index, GETVAL);
}

CASE(a_key_names_one_object_of_each_kind)
{
    const char *path = unique_name("/tmp/key");
    CHECK(creat(path, 0600) >= 0);
    key_t key = ftok(path, 'a');
    CHECK(key != -1 && key != ftok(path, 'b') && key != ftok("/tmp", 'a'));
    FAILS(semget(key, 1, 0600), ENOENT);
    set = semget(key, 2, IPC_CREAT | 0640);
    queue = msgget(key, IPC_CREAT | IPC_EXCL | 0600);
    require_of_host(set >= 0 && queue >= 0);
    EQUAL(semget(key, 0, 0), set);
    FAILS(semget(key, 3, 0), EINVAL);
    FAILS(semget(key, 2, IPC_CREAT | IPC_EXCL), EEXIST);
    FAILS(semget(IPC_PRIVATE, 0, 0600), EINVAL);
    FAILS(shmget(key, 1, 0), ENOENT);
    struct semid_ds status;
    OK(semctl(set, 0, IPC_STAT, &status));
    CHECK(status.sem_nsems == 2 && status.sem_perm.mode == 0640 && status.sem_otime == 0);
    OK(OPERATE(set, {0, 1, 0}));
    status.sem_perm.mode = 0600;
    OK(semctl(set, 0, IPC_SET, &status));
    OK(semctl(set, 0, IPC_STAT, &status));
    CHECK(status.sem_perm.mode == 0600 && status.sem_otime != 0);
    OK(semctl(set, 0, IPC_RMID));
    OK(msgctl(queue, IPC_RMID, NULL));
    FAILS(semget(key, 0, 0), ENOENT);
    FAILS(value(0), EINVAL);
    OK(unlink(path));
}

CASE(a_semop_does_all_or_nothing)
{
    make_set(1, 0);
    FAILS(OPERATE(set, {0, -1, 0}, {1, -1, IPC_NOWAIT}), EAGAIN);
    FAILS(OPERATE(set, {0, -1, 0}, {2, 1, 0}), EFBIG);
    FAILS(OPERATE(set, {1, 1, 0}, {0, 32767, 0}), ERANGE);
    FAILS(semctl(set, 0, SETVAL, 32768), ERANGE);
    FAILS(semtimedop(set, &(struct sembuf){0, 0, 0}, 1, &(struct timespec){0, MILLISECOND}),
          EAGAIN);
    FAILS(semop(set, BAD_ADDRESS, 1), EFAULT);
    CHECK(value(0) == 1 && value(1) == 0 && semctl(set, 0, GETZCNT) == 0);

    pid_t child = CHILD(OK(OPERATE(set, {0, -1, 0}, {1, -2, 0})));
    AWAIT(semctl(set, 1, GETNCNT) == 1);
    OK(OPERATE(set, {1, 1, 0}));
    EQUAL(value(0), 1);
    OK(OPERATE(set, {1, 1, 0}));
    unsigned short values[2];
    OK(semctl(set, 0, GETALL, values));
    CHECK(values[0] == 0 && values[1] == 0);
    EXITS(child, 0);
    EQUAL(semctl(set, 0, GETPID), child);
    OK(semctl(set, 0, IPC_RMID));
}

CASE(one_waiter_can_release_an_earlier_one)
{
    make_set(1, 0);
    pid_t for_zero = CHILD(OK(OPERATE(set, {0, 0, 0})));
    AWAIT(semctl(set, 0, GETZCNT) == 1);
    pid_t for_both = CHILD(OK(OPERATE(set, {1, -1, 0}, {0, -1, 0})));
    AWAIT(semctl(set, 1, GETNCNT) == 1);
    OK(semctl(set, 1, SETVAL, 1));
    EXITS(for_both, 0);
    EXITS(for_zero, 0);
    OK(semctl(set, 0, IPC_RMID));
}

CASE(undo_gives_back_what_a_dead_process_held)
{
    make_set(1, 5);
    pid_t holder = CHILD(OK(OPERATE(set, {0, -1, SEM_UNDO}, {1, -1, SEM_UNDO}));
                         EXITS(CHILD(), 0); /* a child of fork() has nothing to undo */
                         OK(OPERATE(set, {1, -1, 0})); pause());
    AWAIT(value(1) == 3);
    OK(semctl(set, 1, SETVAL, 9));
    pid_t waiter = CHILD(OK(OPERATE(set, {0, -1, 0})));
    AWAIT(semctl(set, 0, GETNCNT) == 1);
    OK(kill(holder, SIGKILL));
    DIES(holder, SIGKILL);
    EXITS(waiter, 0);
    CHECK(value(0) == 0 && value(1) == 9);
    OK(semctl(set, 0, IPC_RMID));
}

CASE(a_waiter_is_counted_where_it_is_stopped_now)
{
    make_set(1, 0);
    pid_t child = CHILD(OK(OPERATE(set, {0, -1, 0}, {1, -1, 0})));
    AWAIT(semctl(set, 1, GETNCNT) == 1);
    OK(OPERATE(set, {0, -1, 0}));
    CHECK(semctl(set, 0, GETNCNT) == 1 && semctl(set, 1, GETNCNT) == 0);
    OK(OPERATE(set, {1, 1, 0}));
    EQUAL(value(1), 1);
    OK(OPERATE(set, {0, 1, 0}));
    CHECK(value(0) == 0 && value(1) == 0);
    EXITS(child, 0);
    OK(semctl(set, 0, IPC_RMID));
}

CASE(the_oldest_waiter_that_can_go_on_goes_first)
{
    make_set(0, 0);
    pid_t waiters[3];
    for (int i = 0; i < 3; i++) {
        waiters[i] = CHILD(OK(OPERATE(set, {0, i - 3, 0}, {1, 0, 0})));
        AWAIT(semctl(set, 0, GETNCNT) == i + 1);
    }
    OK(OPERATE(set, {0, 2, 0}));
    EXITS(waiters[1], 0);
    OK(OPERATE(set, {0, 3, 0}, {1, 1, 0}));
    EQUAL(semctl(set, 1, GETZCNT), 2);
    OK(OPERATE(set, {1, -1, 0}));
    EXITS(waiters[0], 0);
    EQUAL(semctl(set, 0, GETNCNT), 1);
    OK(semctl(set, 0, SETVAL, 1));
    EXITS(waiters[2], 0);
    OK(semctl(set, 0, IPC_RMID));
}

CASE(a_wait_for_zero_counts_the_operations_before_it)
{
    make_set(3, 0);
    pid_t last = CHILD(OK(OPERATE(set, {0, -1, 0}, {0, 0, 0})));
    AWAIT(semctl(set, 0, GETZCNT) == 1);
    OK(OPERATE(set, {0, -3, 0}));
    OK(OPERATE(set, {0, 2, 0}));
    EQUAL(value(0), 2);
    OK(OPERATE(set, {0, -1, 0}));
    EQUAL(value(0), 0);
    EXITS(last, 0);
    OK(semctl(set, 0, IPC_RMID));
}

struct letter {
    long type;
    char text[8192];
};

static struct letter letter;

static void make_queue(void)
{
    queue = msgget(IPC_PRIVATE, 0600);
    require_of_host(queue >= 0);
}

static int post(long type, size_t size, int flags)
{
    letter.type = type;
    return msgsnd(queue, &letter, size, flags);
}

static long take(long type, int flags)
{
    return msgrcv(queue, &letter, sizeof letter.text, type, flags) < 0 ? -1 : letter.type;
}

CASE(a_signal_or_a_removal_ends_a_wait)
{
    make_set(0, 0);
    make_queue();
    pid_t on_set = CHILD(FAILS(OPERATE(set, {0, -1, 0}), EIDRM));
    pid_t on_queue = CHILD(FAILS(take(0, 0), EIDRM));
    AWAIT(semctl(set, 0, GETNCNT) == 1);
    await_blocked(on_queue);
    keep_interrupting(count_signal, SA_RESTART); /* these calls are never restarted */
    FAILS(OPERATE(set, {0, -1, 0}), EINTR);
    FAILS(take(0, 0), EINTR);
    OK(semctl(set, 0, IPC_RMID));
    OK(msgctl(queue, IPC_RMID, NULL));
    EXITS(on_set, 0);
    EXITS(on_queue, 0);
}

CASE(a_receiver_chooses_by_type)
{
    make_queue();
    FAILS(post(0, 1, 0), EINVAL);
    const long types[] = {3, 5, 2, 7, 2};
    for (size_t i = 0; i < 5; i++)
        OK(post(types[i], i, 0));
    FAILS(take(4, IPC_NOWAIT), ENOMSG);
    FAILS(take(-1, IPC_NOWAIT), ENOMSG);
    EQUAL(msgrcv(queue, &letter, 9, -4, 0), 2); /* the first of the lowest type */
    EQUAL(take(3, MSG_EXCEPT), 5);
    FAILS(msgrcv(queue, &letter, 1, 7, 0), E2BIG);
    EQUAL(msgrcv(queue, &letter, 1, 7, MSG_NOERROR), 1);
    EQUAL(take(0, 0), 3);

    pid_t child = CHILD(EQUAL(take(9, 0), 9); SAME_TEXT(letter.text + 8000, "far"));
    await_blocked(child);
    strcpy(letter.text + 8000, "far");
    OK(post(8, 1, 0));
    OK(post(9, sizeof letter.text, 0));
    EXITS(child, 0);
    struct msqid_ds status;
    OK(msgctl(queue, IPC_STAT, &status));
    CHECK(status.msg_qnum == 2 && status.msg_cbytes == 5);
    CHECK(status.msg_lspid == getpid() && status.msg_lrpid == child);
    OK(msgctl(queue, IPC_RMID, NULL));
}

CASE(a_full_queue_holds_its_sender_back)
{
    make_queue();
    struct msqid_ds status;
    OK(msgctl(queue, IPC_STAT, &status));
    status.msg_qbytes = 100;
    OK(msgctl(queue, IPC_SET, &status));
    OK(post(1, 60, 0));
    FAILS(post(2, 60, IPC_NOWAIT), EAGAIN);
    pid_t child = CHILD(OK(post(3, 60, 0)));
    await_blocked(child);
    EQUAL(take(0, 0), 1);
    EQUAL(take(0, 0), 3);
    EXITS(child, 0);
    OK(msgctl(queue, IPC_RMID, NULL));
}

static long attachments(int segment)
{
    struct shmid_ds status;
    return shmctl(segment, IPC_STAT, &status) ? -1 : (long)status.shm_nattch;
}

CASE(a_segment_lasts_until_it_is_removed_and_detached)
{
    int segment = shmget(IPC_PRIVATE, PAGE + 1, 0600);
    require_of_host(segment >= 0);
    FAILS(shmget(IPC_PRIVATE, 0, 0600), EINVAL);
    EXITS(CHILD(((char *)shmat(segment, NULL, 0))[PAGE] = 7), 0);
    EQUAL(attachments(segment), 0);
    char *bytes = shmat(segment, NULL, 0);
    char *view = shmat(segment, NULL, SHM_RDONLY);
    CHECK(bytes[0] == 0 && bytes[PAGE] == 7);
    EXITS(CHILD(EQUAL(attachments(segment), 4); bytes[1] = 8), 0);
    EQUAL(view[1], 8);
    FAILS(mprotect(view, 2 * PAGE, PROT_READ | PROT_WRITE), EACCES);
    FAILS(shmat(segment, bytes, 0), EINVAL);
    FAILS(shmdt(bytes + PAGE), EINVAL);
    FAILS(shmdt(shared_page()), EINVAL);
    OK(shmctl(segment, IPC_RMID, NULL));
    OK(mprotect(bytes, PAGE, PROT_READ));
    OK(shmdt(bytes));
    FAILS(msync(bytes + PAGE, PAGE, MS_ASYNC), ENOMEM);
    EQUAL(attachments(segment), 1);
    EQUAL(view[PAGE], 7);
    OK(shmdt(view));
    FAILS(attachments(segment), EINVAL);
}

CASE(a_wait_for_zero_sees_it_before_an_earlier_waiter_raises_it)
{
    make_set(1, 0);
    pid_t taker = CHILD(OK(OPERATE(set, {0, 0, 0}, {0, 1, 0})));
    AWAIT(semctl(set, 0, GETZCNT) == 1);
    pid_t watcher = CHILD(OK(OPERATE(set, {0, 0, 0})));
    AWAIT(semctl(set, 0, GETZCNT) == 2);
    OK(OPERATE(set, {0, -1, 0}));
    EQUAL(semctl(set, 0, GETZCNT), 0);
    EXITS(taker, 0);
    EXITS(watcher, 0);
    OK(semctl(set, 0, IPC_RMID));
}

static int make_segment(long pages)
{
    int segment = shmget(IPC_PRIVATE, pages * PAGE, 0600);
    require_of_host(segment >= 0);
    return segment;
}

static struct shmid_ds status_of(int segment)
{
    struct shmid_ds status;
    OK(shmctl(segment, IPC_STAT, &status));
    return status;
}

CASE(detaching_removes_every_piece_and_nothing_between_them)
{
    int segment = make_segment(7), other = make_segment(1);
    char *base = shmat(segment, NULL, 0);
    OK(munmap(base, PAGE));
    OK(munmap(base + 2 * PAGE, PAGE));
    char *plain = mmap(base + 4 * PAGE, PAGE, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    char *inner = shmat(other, base + 5 * PAGE, SHM_REMAP);
    *plain = *inner = 1;
    EQUAL(attachments(segment), 3);
    FAILS(shmdt(base + PAGE), EINVAL);
    FAILS(shmdt(base + 1), EINVAL);
    OK(shmdt(base));
    EQUAL(attachments(segment), 0);
    FAILS(shmdt(base), EINVAL);
    CHECK(*plain == 1 && *inner == 1 && attachments(other) == 1);
    OK(shmctl(segment, IPC_RMID, NULL));
    OK(shmctl(other, IPC_RMID, NULL));
}

CASE(exit_fork_and_munmap_count_as_uses_of_a_segment)
{
    int segment = make_segment(1);
    FAILS(shmat(segment, shared_page(), 0), EINVAL);
    CHECK(status_of(segment).shm_lpid == 0 && status_of(segment).shm_atime == 0);
    char *base = shmat(segment, NULL, 0);
    CHECK(status_of(segment).shm_atime != 0 && status_of(segment).shm_dtime == 0);
    pid_t child = CHILD();
    EXITS(child, 0);
    CHECK(status_of(segment).shm_lpid == child && status_of(segment).shm_dtime != 0);
    child = CHILD(EQUAL(status_of(segment).shm_lpid, getppid()));
    EXITS(child, 0);
    EQUAL(status_of(segment).shm_lpid, child);
    OK(munmap(base, PAGE));
    EQUAL(status_of(segment).shm_lpid, getpid());
    OK(shmctl(segment, IPC_RMID, NULL));
}

CASE(locking_a_segment_shows_in_its_mode)
{
    int segment = make_segment(1);
    require_of_host(shmctl(segment, SHM_LOCK, NULL) == 0);
    EQUAL(status_of(segment).shm_perm.mode, SHM_LOCKED | 0600);
    OK(shmctl(segment, SHM_UNLOCK, NULL));
    EQUAL(status_of(segment).shm_perm.mode, 0600);
    OK(shmctl(segment, IPC_RMID, NULL));
}
