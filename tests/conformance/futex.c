/* The futex and membarrier system calls, without the C library in between. */
#include "harness.h"

#include <linux/futex.h>
#include <linux/membarrier.h>

static atomic_uint word;
static atomic_uint other;

static long futex(void *address, int operation, long value, const void *timeout)
{
    return syscall(SYS_futex, address, operation, value, timeout, NULL, 0);
}

/* For the operations that take a second word. They pass a count where others pass a time. */
static long futex_pair(int operation, long wakes, long count, unsigned last)
{
    return syscall(SYS_futex, &word, operation, wakes, count, &other, last);
}

static long futex_bits(int operation, long value, const void *timeout, unsigned bits)
{
    return syscall(SYS_futex, &word, operation, value, timeout, NULL, bits);
}

static void *wait_on(void *address)
{
    OK(futex(address, FUTEX_WAIT, 0, NULL));
    return NULL;
}

static void *wait_for_bits(void *bits)
{
    OK(futex_bits(FUTEX_WAIT_BITSET, 0, NULL, (long)bits));
    return NULL;
}

CASE(wait_compares_and_times_out)
{
    FAILS(futex(&word, FUTEX_WAIT_PRIVATE, 1, NULL), EAGAIN);
    long began = now(CLOCK_MONOTONIC);
    FAILS(FIRST_ERROR(futex(&word, FUTEX_WAIT, 0, &(struct timespec){0, MILLISECOND})), ETIMEDOUT);
    CHECK(now(CLOCK_MONOTONIC) - began >= MILLISECOND);
    FAILS(FIRST_ERROR(futex(&word, FUTEX_WAIT, 0, &(struct timespec){0, 0})), ETIMEDOUT);
    FAILS(futex(&word, FUTEX_WAIT, 1, &(struct timespec){0, 0}), EAGAIN);
    FAILS(FIRST_ERROR(futex_bits(FUTEX_WAIT_BITSET, 0, after(CLOCK_MONOTONIC, 1000), 1)),
          ETIMEDOUT);
    FAILS(FIRST_ERROR(futex_bits(FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0,
                                 after(CLOCK_REALTIME, 1000), 1)),
          ETIMEDOUT);
    keep_interrupting(count_signal, 0);
    FAILS(FIRST_ERROR(futex(&word, FUTEX_WAIT, 0, NULL)), EINTR);
}

CASE(bad_arguments_are_refused)
{
    FAILS(futex((char *)&word + 1, FUTEX_WAIT, 0, NULL), EINVAL);
    FAILS(futex((char *)&word + 1, FUTEX_WAKE, 1, NULL), EINVAL);
    FAILS(futex(BAD_ADDRESS, FUTEX_WAIT_PRIVATE, 0, NULL), EFAULT);
    FAILS(futex(BAD_ADDRESS, FUTEX_WAKE, 1, NULL), EFAULT);
    FAILS(futex(&word, FUTEX_WAIT, 0, BAD_ADDRESS), EFAULT);
    FAILS(futex(&word, FUTEX_WAIT, 0, &malformed_time), EINVAL);
    FAILS(futex(&word, FUTEX_WAIT, 0, &(struct timespec){-1, 0}), EINVAL);
    FAILS(futex(&word, 99, 0, NULL), ENOSYS);
    FAILS(futex(&word, FUTEX_WAKE | FUTEX_CLOCK_REALTIME, 1, NULL), ENOSYS);
    FAILS(futex_bits(FUTEX_WAIT_BITSET, 0, NULL, 0), EINVAL);
    FAILS(futex_bits(FUTEX_WAKE_BITSET, 1, NULL, 0), EINVAL);
    FAILS(futex_pair(FUTEX_CMP_REQUEUE, -1, 1, 0), EINVAL);
    FAILS(futex_pair(FUTEX_CMP_REQUEUE, 1, -1, 0), EINVAL);
}

CASE(wake_counts_and_takes_the_oldest)
{
    pthread_t waiters[4];
    EQUAL(futex(&word, FUTEX_WAKE, 1, NULL), 0);
    for (int i = 0; i < 4; i++)
        waiters[i] = start_until_blocked(wait_on, &word);
    EQUAL(futex(&other, FUTEX_WAKE, 1, NULL), 0);
    EQUAL(futex(&word, FUTEX_WAKE, 1, NULL), 1);
    finish(waiters[0]);
    EQUAL(futex(&word, FUTEX_WAKE, INT_MAX, NULL), 3);
}

CASE(bitsets_choose_whom_to_wake)
{
    start_until_blocked(wait_for_bits, (void *)1);
    pthread_t second = start_until_blocked(wait_for_bits, (void *)6);
    EQUAL(futex_bits(FUTEX_WAKE_BITSET, 9, NULL, 8), 0);
    EQUAL(futex_bits(FUTEX_WAKE_BITSET, 9, NULL, 2), 1);
    finish(second);
    EQUAL(futex(&word, FUTEX_WAKE, 9, NULL), 1);
}

CASE(requeue_moves_waiters)
{
    for (int i = 0; i < 5; i++)
        start_until_blocked(wait_on, &word);
    FAILS(futex_pair(FUTEX_CMP_REQUEUE, 1, 2, 7), EAGAIN);
    EQUAL(futex_pair(FUTEX_CMP_REQUEUE, 1, 2, 0), 3);
    EQUAL(futex_pair(FUTEX_REQUEUE, 0, 1, 0), 1);
    EQUAL(futex(&other, FUTEX_WAKE, 9, NULL), 3);
    EQUAL(futex(&word, FUTEX_WAKE, 9, NULL), 1);
}

CASE(wake_op_changes_a_word_and_wakes_on_a_condition)
{
    start_until_blocked(wait_on, &word);
    start_until_blocked(wait_on, &other);
    EQUAL(futex_pair(FUTEX_WAKE_OP, 1, 1, FUTEX_OP(FUTEX_OP_ADD, 5, FUTEX_OP_CMP_GT, 0)), 1);
    EQUAL(other, 5);
    EQUAL(futex_pair(FUTEX_WAKE_OP, 1, 1, FUTEX_OP(FUTEX_OP_ANDN, 1, FUTEX_OP_CMP_EQ, 5)), 1);
    EQUAL(other, 4);
}

CASE(only_shared_memory_joins_processes)
{
    void *shared = shared_page();
    pid_t on_shared = CHILD(wait_on(shared));
    pid_t on_copy = CHILD(wait_on(&word));
    await_blocked(on_shared);
    await_blocked(on_copy);
    EQUAL(futex(&word, FUTEX_WAKE, 1, NULL), 0);
    EQUAL(futex(shared, FUTEX_WAKE, 1, NULL), 1);
    EXITS(on_shared, 0);
    OK(kill(on_copy, SIGKILL));
    DIES(on_copy, SIGKILL);
}

CASE(a_waiter_is_found_after_its_page_is_copied)
{
    pthread_t waiter = start_until_blocked(wait_on, &word);
    pid_t child = CHILD(pause());
    word = 1;
    EQUAL(futex(&word, FUTEX_WAKE, 1, NULL), 1);
    finish(waiter);
    OK(kill(child, SIGKILL));
    DIES(child, SIGKILL);
}

static void *contend(void *unused)
{
    FAILS(futex(&word, FUTEX_UNLOCK_PI, 0, NULL), EPERM);
    FAILS(futex(&word, FUTEX_TRYLOCK_PI, 0, NULL), EAGAIN);
    OK(futex(&word, FUTEX_LOCK_PI, 0, NULL));
    EQUAL(word & FUTEX_TID_MASK, gettid());
    OK(futex(&word, FUTEX_UNLOCK_PI, 0, NULL));
    return unused;
}

CASE(an_inheriting_lock_holds_its_owners_id)
{
    OK(futex(&word, FUTEX_LOCK_PI, 0, NULL));
    EQUAL(word, gettid());
    FAILS(futex(&word, FUTEX_LOCK_PI, 0, NULL), EDEADLK);
    pthread_t waiter = start_until_blocked(contend, NULL);
    EQUAL(word, gettid() | FUTEX_WAITERS);
    OK(futex(&word, FUTEX_UNLOCK_PI, 0, NULL));
    finish(waiter);
    EQUAL(word, 0);
    word = FUTEX_TID_MASK - 1;
    FAILS(futex(&word, FUTEX_LOCK_PI, 0, NULL), ESRCH);
}

static void *lock_other_then_word(void *unused)
{
    OK(futex(&other, FUTEX_LOCK_PI, 0, NULL));
    OK(futex(&word, FUTEX_LOCK_PI, 0, NULL));
    return unused;
}

CASE(a_cycle_of_inheriting_locks_can_time_out_or_be_refused)
{
    OK(futex(&word, FUTEX_LOCK_PI, 0, NULL));
    pthread_t thread = start_until_blocked(lock_other_then_word, NULL);
    EQUAL(futex(&other, FUTEX_LOCK_PI, 0, after(CLOCK_REALTIME, MILLISECOND)), -1);
    CHECK(errno == EDEADLK || errno == ETIMEDOUT);
    OK(futex(&word, FUTEX_UNLOCK_PI, 0, NULL));
    finish(thread);
}

CASE(a_robust_list_has_a_fixed_size)
{
    struct robust_list_head head;
    FAILS(syscall(SYS_set_robust_list, &head, sizeof head - 1), EINVAL);
}

static long membarrier(int command, int flags)
{
    return syscall(SYS_membarrier, command, flags, 0);
}

CASE(membarrier_needs_registration)
{
    int wanted = MEMBARRIER_CMD_GLOBAL | MEMBARRIER_CMD_PRIVATE_EXPEDITED |
                 MEMBARRIER_CMD_PRIVATE_EXPEDITED_RSEQ;
    EQUAL(membarrier(MEMBARRIER_CMD_QUERY, 0) & wanted, wanted);
    OK(membarrier(MEMBARRIER_CMD_GLOBAL, 0));
    FAILS(membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0), EPERM);
    OK(membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0));
    OK(membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0));
    FAILS(membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED_RSEQ, 0), EPERM);
    FAILS(membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED, 1), EINVAL);
    FAILS(membarrier(MEMBARRIER_CMD_QUERY, 1), EINVAL);
    FAILS(membarrier(3, 0), EINVAL);
    FAILS(membarrier(1 << 20, 0), EINVAL);
}

CASE(a_shared_futex_needs_a_word_that_can_be_read_and_changed)
{
    int file = memfd_create("words", 0);
    OK(ftruncate(file, PAGE));
    char *readable = mmap(NULL, 2 * PAGE, PROT_READ, MAP_SHARED, file, 0);
    OK(futex(readable, FUTEX_WAKE, 1, NULL));
    FAILS(futex(readable, FUTEX_WAIT, 1, NULL), EAGAIN);
    void *refused[] = {mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                       mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                       mmap(NULL, PAGE, PROT_NONE, MAP_SHARED, file, 0), readable + PAGE};
    for (int i = 0; i < 4; i++) {
        OK(futex(refused[i], FUTEX_WAKE_PRIVATE, 1, NULL));
        FAILS(futex(refused[i], FUTEX_WAKE, 1, NULL), EFAULT);
        FAILS(futex(refused[i], FUTEX_WAIT, 1, NULL), EFAULT);
        FAILS(syscall(SYS_futex, &word, FUTEX_CMP_REQUEUE, 1, 1, refused[i], 0), EFAULT);
        FAILS(syscall(SYS_futex, refused[i], FUTEX_WAKE_OP, 1, 1, &other,
                      FUTEX_OP(FUTEX_OP_SET, 1, FUTEX_OP_CMP_EQ, 0)),
              EFAULT);
        EQUAL(other, 0);
    }
}
