/* Calls on clocks, sleeps and alarms. Inside the kernel, all time is nanoseconds since boot. */
#include "host/orders.h"
#include "mm/user.h"
#include "proc/family.h"
#include "syscall/calls.h"

#include <linux/resource.h>
#include <linux/time.h>
#include <linux/times.h>

#define MAX_SECONDS     (INT64_MAX / NS_PER_SECOND - 1)
#define NS_PER_TICK     (NS_PER_SECOND / 100) /* the unit of times() */
#define CLOCK_OF_THREAD 4 /* in a negative clock number, whose upper bits are ~id */

int timespec_read(uint64_t *ns, uintptr_t address)
{
    struct timespec time;
    if (user_read(&time, address, sizeof(time)))
        return -EFAULT;
    if (time.tv_sec < 0 || (uint64_t)time.tv_nsec >= NS_PER_SECOND)
        return -EINVAL;
    *ns = MIN((uint64_t)time.tv_sec, MAX_SECONDS) * NS_PER_SECOND + time.tv_nsec;
    return 0;
}

int timespec_write(uintptr_t address, uint64_t ns)
{
    struct timespec time = {(long)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
    return user_write(address, &time, sizeof(time));
}

int time_left_write(uintptr_t address, uint64_t deadline)
{
    uint64_t now = clock_now();
    return timespec_write(address, MAX(deadline, now) - now);
}

int deadline_read(uint64_t *deadline, uintptr_t address, enum time_base base)
{
    *deadline = FOREVER;
    uint64_t ns;
    int error = address ? timespec_read(&ns, address) : 0;
    if (error || !address)
        return error;
    if (base == FROM_NOW)
        ns += clock_now();
    else if (base == SINCE_1970)
        ns -= MIN(ns, orders.date);
    *deadline = MAX(ns, NO_WAIT + 1);
    return 0;
}

static struct timeval timeval_of(uint64_t ns)
{
    return (struct timeval){(long)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND / 1000)};
}

static int read_cpu_clock(int id, bool of_thread, uint64_t *ns)
{
    struct thread *self = thread_current();
    struct thread *thread = of_thread ? thread_find(id ? id : self->id) : NULL;
    struct process *process = of_thread ? NULL : family_find(id ? id : self->process->id);
    bool found = process || (thread && thread->process == self->process);
    if (found)
        *ns = thread ? thread_cpu_ns(thread) : process_cpu_ns(process);
    thread_put(thread);
    process_put(process);
    return found ? 0 : -EINVAL;
}

static int read_clock(int clock, uint64_t *ns)
{
    switch (clock) {
    case CLOCK_REALTIME:
    case CLOCK_REALTIME_COARSE:
        *ns = orders.date + clock_now();
        return 0;
    case CLOCK_MONOTONIC:
    case CLOCK_MONOTONIC_RAW:
    case CLOCK_MONOTONIC_COARSE:
    case CLOCK_BOOTTIME:
        *ns = clock_now();
        return 0;
    case CLOCK_PROCESS_CPUTIME_ID:
    case CLOCK_THREAD_CPUTIME_ID:
        return read_cpu_clock(0, clock == CLOCK_THREAD_CPUTIME_ID, ns);
    default:
        return clock < 0 && (clock & 3) != 3
                   ? read_cpu_clock(~clock >> 3, clock & CLOCK_OF_THREAD, ns)
                   : -EINVAL;
    }
}

long sys_clock_gettime(int clock, uintptr_t time)
{
    uint64_t ns;
    int error = read_clock(clock, &ns);
    return error ? error : timespec_write(time, ns);
}

long sys_clock_getres(int clock, uintptr_t resolution)
{
    uint64_t ns;
    int error = read_clock(clock, &ns);
    return error || !resolution ? error : timespec_write(resolution, 1);
}

long sys_gettimeofday(uintptr_t time, uintptr_t zone)
{
    struct timeval now = timeval_of(orders.date + clock_now());
    if (time && user_write(time, &now, sizeof(now)))
        return -EFAULT;
    return zone ? user_write(zone, &(struct timezone){0}, sizeof(struct timezone)) : 0;
}

long sys_clock_nanosleep(int clock, int flags, uintptr_t time, uintptr_t remaining)
{
    if (clock != CLOCK_REALTIME && clock != CLOCK_MONOTONIC && clock != CLOCK_BOOTTIME)
        return -EINVAL;
    enum time_base base = !(flags & TIMER_ABSTIME)  ? FROM_NOW
                          : clock == CLOCK_REALTIME ? SINCE_1970
                                                    : SINCE_BOOT;
    uint64_t deadline;
    int result = time ? deadline_read(&deadline, time, base) : -EFAULT;
    if (result == 0)
        result = thread_sleep_until(deadline);
    if (result == -EINTR && base == FROM_NOW && remaining && time_left_write(remaining, deadline))
        return -EFAULT;
    return result == -ETIMEDOUT ? 0 : on_signal(result, RESTART_UNHANDLED);
}

long sys_nanosleep(uintptr_t time, uintptr_t remaining)
{
    return sys_clock_nanosleep(CLOCK_MONOTONIC, 0, time, remaining);
}

static bool timeval_to_ns(struct timeval time, uint64_t *ns)
{
    *ns = MIN((uint64_t)time.tv_sec, MAX_SECONDS / 2) * NS_PER_SECOND + time.tv_usec * 1000UL;
    return time.tv_sec >= 0 && (uint64_t)time.tv_usec < 1000000;
}

static long swap_alarm(int which, uintptr_t new_value, uintptr_t old_value, bool only_look)
{
    struct itimerval value = {0};
    uint64_t delay;
    uint64_t interval;
    if (new_value && user_read(&value, new_value, sizeof(value)))
        return -EFAULT;
    if (which < 0 || which >= ALARM_KINDS || !timeval_to_ns(value.it_value, &delay) ||
        !timeval_to_ns(value.it_interval, &interval))
        return -EINVAL;
    alarm_swap(which, &delay, &interval, only_look);
    value = (struct itimerval){timeval_of(interval), timeval_of(delay ? MAX(delay, 1000) : 0)};
    return old_value || only_look ? user_write(old_value, &value, sizeof(value)) : 0;
}

long sys_setitimer(int which, uintptr_t new_value, uintptr_t old_value)
{
    return swap_alarm(which, new_value, old_value, false);
}

long sys_getitimer(int which, uintptr_t value)
{
    return swap_alarm(which, 0, value, true);
}

/* Baton does not tell time in the kernel from time in the program. */
int usage_write(uintptr_t address, uint64_t cpu_ns, uint64_t blocks, uint64_t preemptions)
{
    struct timeval time = timeval_of(cpu_ns);
    struct rusage usage = {.ru_utime = {time.tv_sec, time.tv_usec},
                           .ru_nvcsw = (long)blocks,
                           .ru_nivcsw = (long)preemptions};
    return user_write(address, &usage, sizeof(usage));
}

long sys_getrusage(int who, uintptr_t usage)
{
    struct thread *self = thread_current();
    if (who == RUSAGE_THREAD)
        return usage_write(usage, thread_cpu_ns(self), self->blocks, self->preemptions);
    if (who == RUSAGE_CHILDREN)
        return usage_write(usage, family_children_ns(self->process), 0, 0);
    return who == RUSAGE_SELF ? usage_write(usage, process_cpu_ns(self->process), 0, 0) : -EINVAL;
}

long sys_times(uintptr_t times)
{
    struct process *process = thread_current()->process;
    struct tms used = {.tms_utime = (long)(process_cpu_ns(process) / NS_PER_TICK),
                       .tms_cutime = (long)(family_children_ns(process) / NS_PER_TICK)};
    if (times && user_write(times, &used, sizeof(used)))
        return -EFAULT;
    return (long)(clock_now() / NS_PER_TICK);
}
