/* eventfd(), fchmod() and the requests of ioctl() that are not for terminals. */
#include "harness.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

static int event;

static void *take(void *unused)
{
    (void)unused;
    eventfd_t value;
    OK(eventfd_read(event, &value));
    return (void *)value;
}

static void *poll_and_take(void *unused)
{
    EQUAL(poll(&(struct pollfd){event, POLLIN, 0}, 1, -1), 1);
    return take(unused);
}

CASE(an_eventfd_adds_up_and_wakes)
{
    event = eventfd(2, 0);
    OK(eventfd_write(event, 3));
    EQUAL(take(NULL), 5);
    pthread_t reader = start_until_blocked(take, NULL);
    OK(eventfd_write(event, 7));
    EQUAL(finish(reader), 7);
    reader = start_until_blocked(poll_and_take, NULL);
    OK(eventfd_write(event, 1));
    EQUAL(finish(reader), 1);
}

CASE(an_eventfd_counts_down_and_has_limits)
{
    eventfd_t value;
    event = eventfd(2, EFD_SEMAPHORE | EFD_NONBLOCK);
    EQUAL(take(NULL), 1);
    EQUAL(take(NULL), 1);
    FAILS(eventfd_read(event, &value), EAGAIN);
    FAILS(read(event, &value, 4), EINVAL);
    FAILS(eventfd_write(event, UINT64_MAX), EINVAL);
    OK(eventfd_write(event, UINT64_MAX - 1));
    FAILS(eventfd_write(event, 1), EAGAIN);
    FAILS(eventfd(0, 2), EINVAL);
    FAILS(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, event, 0), ENODEV);
}

CASE(permissions_can_be_changed)
{
    char path[] = "/tmp/baton-mode-XXXXXX";
    int file = mkstemp(path);
    struct stat status;
    OK(chmod(path, 0604));
    OK(unlink(path));
    OK(fstat(file, &status));
    EQUAL(status.st_mode, S_IFREG | 0604);
    OK(fchmod(file, 0750));
    OK(fstat(file, &status));
    EQUAL(status.st_mode, S_IFREG | 0750);
    FAILS(fchmod(BAD_FD, 0600), EBADF);
    FAILS(chmod(path, 0600), ENOENT);
}

CASE(unread_bytes_are_counted)
{
    int ends[2], count, file = fileno(tmpfile());
    OK(pipe(ends));
    OK(ioctl(ends[0], FIONBIO, &(int){1}));
    FAILS(read(ends[0], &count, 1), EAGAIN);
    EQUAL(write(ends[1], "abc", 3), 3);
    OK(ioctl(ends[0], FIONREAD, &count));
    EQUAL(count, 3);
    EQUAL(write(file, "abcde", 5), 5);
    EQUAL(lseek(file, 1, SEEK_SET), 1);
    OK(ioctl(file, FIONREAD, &count));
    EQUAL(count, 4);
    FAILS(ioctl(file, FIONREAD, BAD_ADDRESS), EFAULT);
}
