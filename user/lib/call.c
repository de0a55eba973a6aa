/* The system call itself. It has this file to itself because the checker links its own. */
#include <baton/call.h>
#include <errno.h>
#include <unistd.h>

long baton_call(enum baton_call_number number, long a, long b, long c, long d, long e)
{
    int saved = errno;
    long answer = syscall(number, a, b, c, d, e);
    if (answer == -1)
        answer = -errno;
    errno = saved;
    return answer;
}
