/* How C++'s atomics, latches, barriers and semaphores sleep. Since GCC 16 this is not compiled with
 * the program. The library's own version reads the atomic where the search cannot see it. This one
 * only sleeps, so the caller reads the atomic again. The names and types are the library's ABI. */
#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define DETAIL(name) checked__ZNSt8__detail##name
#define ONLY_SPINS   8 /* a flag */
#define BILLION      1000000000

struct wait {
    uint32_t flags;
    int order;
    uint64_t old;
    void *unused;
    const void *word;
    unsigned char size; /* of that word */
};

struct outcome {
    uint64_t value;
    unsigned char has_value : 1, has_timed_out : 1;
};

/* Whoever waits for an object that is not the size of a futex sleeps on this count instead. */
static atomic_uint notifications;

bool DETAIL(11__wait_args19_M_setup_proxy_waitEPKv)(struct wait *wait)
{
    if (wait->size == sizeof(int) && wait->word != &notifications)
        return false;
    wait->word = &notifications;
    wait->size = sizeof(int);
    wait->old = notifications;
    return true;
}

static struct outcome sleep_until(const struct wait *wait, const struct timespec *deadline)
{
    if (wait->flags & ONLY_SPINS)
        return (struct outcome){.has_timed_out = true};
    int saved = errno;
    long result = syscall(SYS_futex, wait->word, FUTEX_WAIT_BITSET_PRIVATE, (uint32_t)wait->old,
                          deadline, NULL, FUTEX_BITSET_MATCH_ANY);
    struct outcome outcome = {.has_timed_out = result < 0 && errno == ETIMEDOUT};
    errno = saved;
    return outcome;
}

struct outcome DETAIL(11__wait_implEPKvRNS_16__wait_args_baseE)(void *object, struct wait *wait)
{
    (void)object;
    return sleep_until(wait, NULL);
}

/* clang-format off */
struct outcome
DETAIL(17__wait_until_implEPKvRNS_16__wait_args_baseERKNSt6chrono8durationIlSt5ratioILl1ELl1000000000EEEE)(
    void *object, struct wait *wait, const int64_t *deadline_ns)
/* clang-format on */
{
    (void)object;
    int64_t ns = *deadline_ns > 0 ? *deadline_ns : 0;
    return sleep_until(wait, &(struct timespec){ns / BILLION, ns % BILLION});
}

void DETAIL(13__notify_implEPKvbRKNS_16__wait_args_baseE)(void *object, bool all, struct wait *wait)
{
    if (wait->size != sizeof(int)) {
        notifications++;
        object = &notifications;
        all = true;
    }
    syscall(SYS_futex, object, FUTEX_WAKE_PRIVATE, all ? INT_MAX : 1);
}
