/* Reading the clock, and sleeping. */
#include <baton/thread.h>
#include <errno.h>
#include <time.h>

#define NS_PER_SECOND 1000000000
#define NS_PER_MS     1000000
#define US_PER_SECOND 1000000

uint64_t baton_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

uint64_t baton_after_ms(uint64_t milliseconds)
{
    uint64_t now = baton_now();
    if (milliseconds >= (BATON_FOREVER - now) / NS_PER_MS)
        return BATON_FOREVER;
    return now + milliseconds * NS_PER_MS;
}

void baton_sleep_us(uint64_t microseconds)
{
    struct timespec left = {.tv_sec = (time_t)(microseconds / US_PER_SECOND),
                            .tv_nsec = (long)(microseconds % US_PER_SECOND) * 1000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}
