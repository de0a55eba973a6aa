/* POSIX message queues. */
#include "harness.h"

#include <mqueue.h>

#define SIZE 16

static mqd_t queue;
static char buffer[SIZE];

static mqd_t create(int flags, long capacity, long size)
{
    struct mq_attr attributes = {.mq_maxmsg = capacity, .mq_msgsize = size};
    return mq_open(unique_name("/"), O_CREAT | flags, 0600, &attributes);
}

static void make_nameless(int flags, long capacity)
{
    queue = create(O_RDWR | flags, capacity, SIZE);
    OK(mq_unlink(unique_name("/")));
}

static void *send_text(void *text)
{
    OK(mq_send(queue, text, strlen(text) + 1, 0));
    return NULL;
}

static void *expect_text(void *text)
{
    char received[SIZE];
    EQUAL(mq_receive(queue, received, SIZE, NULL), strlen(text) + 1);
    SAME_TEXT(received, text);
    return NULL;
}

CASE(priority_first_then_age)
{
    make_nameless(0, 4);
    OK(mq_send(queue, "c", 2, 1));
    OK(mq_send(queue, "", 0, 0));
    OK(mq_send(queue, "a", 2, MQ_PRIO_MAX - 1));
    OK(mq_send(queue, "d", 2, 1));
    unsigned priority;
    EQUAL(mq_receive(queue, buffer, SIZE, &priority), 2);
    EQUAL(priority, MQ_PRIO_MAX - 1);
    expect_text("c");
    expect_text("d");
    EQUAL(mq_receive(queue, buffer, SIZE, NULL), 0);
}

CASE(a_full_queue_holds_senders_in_order)
{
    make_nameless(0, 1);
    send_text("one");
    pthread_t second = start_until_blocked(send_text, "two");
    pthread_t third = start_until_blocked(send_text, "three");
    expect_text("one");
    finish(second);
    expect_text("two");
    finish(third);
    expect_text("three");
}

CASE(another_process_opens_it_by_name)
{
    queue = create(O_WRONLY, 2, SIZE);
    pid_t child = CHILD(queue = mq_open(unique_name("/"), O_RDONLY); expect_text("hello"));
    await_blocked(child);
    send_text("hello");
    EXITS(child, 0);
    send_text("kept");
    OK(mq_close(queue));
    queue = mq_open(unique_name("/"), O_RDONLY);
    OK(mq_unlink(unique_name("/")));
    expect_text("kept");
}

CASE(attributes_are_read_and_only_the_flag_is_set)
{
    struct mq_attr seen;
    make_nameless(0, 1);
    send_text("x");
    OK(mq_setattr(queue, &(struct mq_attr){.mq_flags = O_NONBLOCK, .mq_maxmsg = 9}, &seen));
    EQUAL(seen.mq_flags, 0);
    OK(mq_getattr(queue, &seen));
    EQUAL(seen.mq_flags, O_NONBLOCK);
    EQUAL(seen.mq_maxmsg, 1);
    EQUAL(seen.mq_msgsize, SIZE);
    EQUAL(seen.mq_curmsgs, 1);
    FAILS(mq_send(queue, "", 0, 0), EAGAIN);
    expect_text("x");
    FAILS(mq_receive(queue, buffer, SIZE, NULL), EAGAIN);
    FAILS(mq_setattr(queue, &(struct mq_attr){.mq_flags = O_APPEND}, NULL), EINVAL);
    FAILS(mq_getattr(BAD_FD, &seen), EBADF);
    FAILS(mq_getattr(STDOUT_FILENO, &seen), EBADF);
}

CASE(the_default_is_ten_messages_of_eight_kilobytes)
{
    struct mq_attr seen;
    queue = mq_open(unique_name("/"), O_CREAT | O_RDWR, 0600, NULL);
    OK(mq_unlink(unique_name("/")));
    OK(mq_getattr(queue, &seen));
    EQUAL(seen.mq_maxmsg, 10);
    EQUAL(seen.mq_msgsize, 8192);
    EQUAL(fcntl(queue, F_GETFD), FD_CLOEXEC);
}

CASE(bad_opens_are_refused)
{
    char long_name[NAME_MAX + 3] = "/";
    memset(long_name + 1, 'n', NAME_MAX + 1);
    FAILS(mq_open(long_name, O_RDWR), ENAMETOOLONG);
    FAILS(mq_unlink(long_name), ENAMETOOLONG);
    FAILS(mq_open("no-slash", O_RDWR), EINVAL);
    FAILS(mq_open("/two/slashes", O_RDWR), EACCES);
    FAILS(mq_open("/", O_RDWR), ENOENT);
    FAILS(mq_open(unique_name("/"), O_RDWR), ENOENT);
    FAILS(mq_unlink(unique_name("/")), ENOENT);
    FAILS(create(O_RDWR, 0, SIZE), EINVAL);
    FAILS(create(O_RDWR, 1, -1), EINVAL);
    FAILS(create(O_RDWR, LONG_MAX, SIZE), EINVAL);
    CHECK(create(O_RDWR, 1, SIZE) >= 0);
    FAILS(create(O_RDWR | O_EXCL, 1, SIZE), EEXIST);
    OK(mq_unlink(unique_name("/")));
}

CASE(bad_transfers_are_refused)
{
    mqd_t reader = create(O_RDONLY, 2, SIZE);
    mqd_t writer = create(O_WRONLY, 2, SIZE);
    OK(mq_unlink(unique_name("/")));
    FAILS(mq_send(reader, "", 0, 0), EBADF);
    FAILS(mq_receive(writer, buffer, SIZE, NULL), EBADF);
    FAILS(mq_send(writer, "seventeen letters", SIZE + 1, 0), EMSGSIZE);
    FAILS(mq_send(writer, "", 0, MQ_PRIO_MAX), EINVAL);
    FAILS(mq_send(writer, BAD_ADDRESS, 1, 0), EFAULT);
    OK(mq_send(writer, "", 1, 0));
    FAILS(mq_receive(reader, buffer, SIZE - 1, NULL), EMSGSIZE);
    FAILS(mq_receive(reader, BAD_ADDRESS, SIZE, NULL), EFAULT);
    OK(mq_close(writer));
    FAILS(mq_send(writer, "", 0, 0), EBADF);
    FAILS(mq_close(writer), EBADF);
}

CASE(timed_transfers_give_up)
{
    const struct timespec long_ago = {0, 0};
    make_nameless(0, 1);
    const struct timespec *deadline = after(CLOCK_REALTIME, 2 * MILLISECOND);
    FAILS(mq_timedreceive(queue, buffer, SIZE, NULL, deadline), ETIMEDOUT);
    CHECK(now(CLOCK_REALTIME) >= nanoseconds(*deadline));
    FAILS(mq_timedreceive(queue, buffer, SIZE, NULL, &malformed_time), EINVAL);
    OK(mq_timedsend(queue, "", 0, 0, &long_ago));
    FAILS(mq_timedsend(queue, "", 0, 0, &long_ago), ETIMEDOUT);
    FAILS(mq_timedsend(queue, "", 0, 0, &malformed_time), EINVAL);
    EQUAL(mq_timedreceive(queue, buffer, SIZE, NULL, &long_ago), 0);
}

static void send_on_third_signal(int signal)
{
    (void)signal;
    if (++signals_caught == 3)
        send_text("late");
}

CASE(signals_interrupt_or_restart_transfers)
{
    make_nameless(0, 1);
    keep_interrupting(send_on_third_signal, SA_RESTART);
    expect_text("late");
    keep_interrupting(count_signal, 0);
    FAILS(mq_receive(queue, buffer, SIZE, NULL), EINTR);
    send_text("fills it");
    FAILS(mq_send(queue, "lost", 5, 0), EINTR);
    expect_text("fills it");
    FAILS(mq_receive(queue, buffer, SIZE, NULL), EINTR);
}

static const struct sigevent by_signal = {
    .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1, .sigev_value.sival_int = 77};

CASE(notification_comes_once_when_an_empty_queue_fills)
{
    siginfo_t info;
    make_nameless(0, 4);
    block(SIGUSR1);
    OK(mq_notify(queue, &by_signal));
    pid_t sender = CHILD(send_text("a"));
    EQUAL(sigwaitinfo(only(SIGUSR1), &info), SIGUSR1);
    EQUAL(info.si_code, SI_MESGQ);
    EQUAL(info.si_value.sival_int, 77);
    EQUAL(info.si_pid, sender);
    EXITS(sender, 0);
    expect_text("a");
    send_text("b");
    OK(mq_notify(queue, &by_signal));
    send_text("c");
    CHECK(!is_pending(SIGUSR1));
}

CASE(a_waiting_receiver_comes_before_notification)
{
    make_nameless(0, 4);
    block(SIGUSR1);
    OK(mq_notify(queue, &by_signal));
    pthread_t receiver = start_until_blocked(expect_text, "a");
    send_text("a");
    finish(receiver);
    CHECK(!is_pending(SIGUSR1));
    send_text("b");
    CHECK(is_pending(SIGUSR1));
}

CASE(one_process_at_a_time_is_registered)
{
    make_nameless(0, 1);
    FAILS(mq_notify(BAD_FD, &by_signal), EBADF);
    FAILS(mq_notify(queue, &(struct sigevent){.sigev_notify = 99}), EINVAL);
    FAILS(mq_notify(queue, &(struct sigevent){.sigev_signo = 99}), EINVAL);
    FAILS(mq_notify(BAD_FD, &(struct sigevent){.sigev_signo = 99}), EINVAL);
    EXITS(CHILD(OK(mq_notify(queue, &by_signal))), 0);
    OK(mq_notify(queue, &(struct sigevent){.sigev_notify = SIGEV_NONE}));
    EXITS(CHILD(OK(mq_notify(queue, NULL)); FAILS(mq_notify(queue, &by_signal), EBUSY)), 0);
    OK(mq_notify(queue, NULL));
    OK(mq_notify(queue, &by_signal));
    OK(close(dup(queue)));
    OK(mq_notify(queue, &by_signal));
}

static atomic_int notified_with;

static void note_value(union sigval value)
{
    notified_with = value.sival_int;
}

CASE(notification_can_start_a_thread)
{
    make_nameless(0, 1);
    struct sigevent by_thread = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = note_value};
    OK(mq_notify(queue, &by_thread));
    FAILS(mq_notify(queue, &by_thread), EBUSY);
    OK(mq_notify(queue, NULL));
    by_thread.sigev_value.sival_int = 77;
    OK(mq_notify(queue, &by_thread));
    send_text("a");
    AWAIT(notified_with);
    EQUAL(notified_with, 77);
}

CASE(attributes_matter_only_for_a_new_queue)
{
    const char *name = unique_name("/");
    struct mq_attr impossible = {0};
    require_of_host(mq_open(name, O_CREAT | O_RDWR, 0600, NULL) >= 0);
    CHECK(mq_open(name, O_CREAT | O_RDWR, 0600, &impossible) >= 0);
    FAILS(mq_open(name, O_CREAT | O_EXCL | O_RDWR, 0600, &impossible), EEXIST);
    OK(mq_unlink(name));
    FAILS(mq_open(name, O_CREAT | O_RDWR, 0600, &impossible), EINVAL);
}
