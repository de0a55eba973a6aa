/* The futex system call, and a count of its uses. */
#include "locks.h"

#include <baton/check.h>
#include <baton/problem.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

atomic_int futex_waits, futex_wakes;
_Thread_local int futex_calls;
_Thread_local void (*futex_before_wait)(atomic_uint *word, unsigned expected);

/* Under the checker, a count would make every round of a loop look new. */
BATON_UNCHECKED static void count(atomic_int *total)
{
    if (!BATON_CHECKING)
        ++*total;
    if (!BATON_CHECKING || futex_calls > 0)
        futex_calls++;
}

void futex_wait(atomic_uint *word, unsigned expected)
{
    count(&futex_waits);
    if (futex_before_wait)
        futex_before_wait(word, expected);
    syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected, NULL);
}

void futex_wake(atomic_uint *word, int most)
{
    count(&futex_wakes);
    syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, most);
}
