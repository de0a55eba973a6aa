/* The other clocks, and CPU time. */
#include "posix/calls.h"

#include <linux/resource.h>
#include <linux/time.h>
#include <linux/times.h>

#define NS_PER_TICK (NS_PER_SECOND / 100) /* the unit of times() */

struct timeval timeval_of(uint64_t ns)
{
    return (struct timeval){(long)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND / 1000)};
}

static int read_cpu_clock(int id, bool of_thread, uint64_t *ns)
{
    struct thread *self = thread_current();
    struct thread *thread = of_thread ? thread_find_sibling(id ? id : self->id) : NULL;
    struct process *process = of_thread ? NULL : process_find(id ? id : self->process->id);
    bool found = process || thread;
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
        *ns = boot_options.date + clock_now();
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

long other_clock_gettime(int clock, uintptr_t time)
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
    struct timeval now = timeval_of(boot_options.date + clock_now());
    if (time && user_write(time, &now, sizeof(now)))
        return -EFAULT;
    return zone ? user_write(zone, &(struct timezone){0}, sizeof(struct timezone)) : 0;
}

long sys_nanosleep(uintptr_t time, uintptr_t remaining)
{
    return sys_clock_nanosleep(CLOCK_MONOTONIC, 0, time, remaining);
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
        return usage_write(usage, self->process->children_ns, 0, 0);
    return who == RUSAGE_SELF ? usage_write(usage, process_cpu_ns(self->process), 0, 0) : -EINVAL;
}

long sys_times(uintptr_t times)
{
    struct process *process = thread_current()->process;
    struct tms used = {.tms_utime = (long)(process_cpu_ns(process) / NS_PER_TICK),
                       .tms_cutime = (long)(process->children_ns / NS_PER_TICK)};
    if (times && user_write(times, &used, sizeof(used)))
        return -EFAULT;
    return (long)(clock_now() / NS_PER_TICK);
}
