/* flock(), the record locks of fcntl(), and lockf(). */
#include "harness.h"

#include <sys/file.h>

static int file;
static int again; /* the same file, opened a second time */

static void open_twice(void)
{
    char path[] = "/tmp/baton-lock-XXXXXX";
    file = mkstemp(path);
    again = open(path, O_RDWR);
    OK(unlink(path));
}

static int lock(int descriptor, int command, short type, long start, long length)
{
    return fcntl(descriptor, command,
                 &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

/* The lock that covers this byte, as another owner sees it. */
static void expect_lock(long byte, short type, long start, long length)
{
    struct flock found = {.l_type = F_WRLCK, .l_start = byte, .l_len = 1};
    OK(fcntl(again, F_OFD_GETLK, &found));
    EQUAL(found.l_type, type);
    CHECK(type == F_UNLCK || (found.l_start == start && found.l_len == length));
    CHECK(type == F_UNLCK || found.l_pid == getpid());
}

static void *lock_again(void *unused)
{
    OK(flock(again, LOCK_EX));
    return unused;
}

CASE(flock_admits_readers_or_one_writer)
{
    open_twice();
    OK(flock(file, LOCK_SH));
    OK(flock(again, LOCK_SH));
    FAILS(flock(again, LOCK_EX | LOCK_NB), EWOULDBLOCK);
    OK(flock(file, LOCK_EX | LOCK_NB)); /* the failed change gave up the shared lock */
    OK(lock(again, F_SETLK, F_WRLCK, 0, 0));
    pthread_t waiter = start_until_blocked(lock_again, NULL);
    OK(flock(file, LOCK_UN));
    finish(waiter);
    FAILS(flock(file, LOCK_SH | LOCK_NB), EWOULDBLOCK);
    FAILS(flock(file, LOCK_SH | LOCK_EX), EINVAL);
    FAILS(flock(BAD_FD, LOCK_SH), EBADF);
}

CASE(flock_lasts_until_the_last_copy_is_closed)
{
    open_twice();
    OK(flock(file, LOCK_EX));
    EXITS(CHILD(OK(flock(file, LOCK_EX | LOCK_NB))), 0);
    int copy = dup(file);
    OK(close(file));
    FAILS(flock(again, LOCK_EX | LOCK_NB), EWOULDBLOCK);
    pthread_t waiter = start_until_blocked(lock_again, NULL);
    OK(close(copy));
    finish(waiter);
}

CASE(ranges_are_split_and_joined)
{
    open_twice();
    OK(lock(file, F_SETLK, F_RDLCK, 10, 30));
    OK(lock(file, F_SETLK, F_WRLCK, 20, 5));
    expect_lock(9, F_UNLCK, 0, 0);
    expect_lock(19, F_RDLCK, 10, 10);
    expect_lock(20, F_WRLCK, 20, 5);
    expect_lock(25, F_RDLCK, 25, 15);
    OK(lock(file, F_SETLK, F_RDLCK, 25, -5));
    expect_lock(20, F_RDLCK, 10, 30);
    OK(lock(file, F_SETLK, F_WRLCK, 35, 0));
    OK(lock(file, F_SETLK, F_UNLCK, 0, 12));
    expect_lock(12, F_RDLCK, 12, 23);
    expect_lock(1L << 40, F_WRLCK, 35, 0);
    FAILS(lock(file, F_SETLK, F_WRLCK, -1, 1), EINVAL);
    FAILS(lock(file, F_SETLK, F_WRLCK, 1, -2), EINVAL);
    FAILS(lock(file, F_SETLK, F_WRLCK, LONG_MAX, 2), EOVERFLOW);
    FAILS(lock(file, F_SETLK, 9, 0, 0), EINVAL);
    FAILS(fcntl(file, F_SETLK, BAD_ADDRESS), EFAULT);
    FAILS(lock(open("/dev/null", O_RDONLY), F_SETLK, F_WRLCK, 0, 0), EBADF);
}

CASE(a_record_lock_belongs_to_its_process)
{
    open_twice();
    OK(lock(file, F_SETLK, F_WRLCK, 0, 0));
    OK(lock(again, F_SETLK, F_WRLCK, 0, 0));
    EXITS(CHILD(FAILS(lock(file, F_SETLK, F_RDLCK, 5, 1), EAGAIN)), 0);
    pid_t child = CHILD(OK(lock(file, F_SETLKW, F_WRLCK, 0, 0)));
    await_blocked(child);
    OK(close(again)); /* closing any descriptor of the file releases it */
    EXITS(child, 0);
    OK(lock(file, F_SETLK, F_WRLCK, 0, 0)); /* and so does exiting */
}

CASE(a_wait_that_closes_a_cycle_is_refused)
{
    open_twice();
    OK(lock(file, F_SETLK, F_WRLCK, 0, 1));
    atomic_int *has_lock = shared_page();
    pid_t child = CHILD(OK(lock(file, F_SETLK, F_WRLCK, 1, 1)); *has_lock = 1;
                        OK(lock(file, F_SETLKW, F_WRLCK, 0, 1)));
    AWAIT(*has_lock);
    await_blocked(child);
    FAILS(lock(file, F_SETLKW, F_WRLCK, 1, 1), EDEADLK);
    OK(lock(file, F_SETLK, F_UNLCK, 0, 0));
    EXITS(child, 0);
}

CASE(a_signal_ends_the_wait_for_a_lock)
{
    open_twice();
    OK(lock(file, F_OFD_SETLK, F_WRLCK, 0, 0));
    OK(flock(file, LOCK_EX));
    keep_interrupting(count_signal, 0);
    FAILS(lock(again, F_OFD_SETLKW, F_RDLCK, 0, 0), EINTR);
    FAILS(flock(again, LOCK_SH), EINTR);
}

CASE(lockf_counts_from_the_position)
{
    open_twice();
    EQUAL(lseek(file, 100, SEEK_SET), 100);
    OK(lockf(file, F_LOCK, 10));
    expect_lock(100, F_WRLCK, 100, 10);
    EXITS(CHILD(FAILS(lockf(file, F_TEST, 1), EACCES); FAILS(lockf(file, F_TLOCK, 1), EAGAIN)), 0);
    OK(lockf(file, F_ULOCK, 0));
    expect_lock(100, F_UNLCK, 0, 0);
}
