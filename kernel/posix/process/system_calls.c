/* Calls that ask about the machine. */
#include "posix/calls.h"
#include "posix/fs/open_inode.h"

#include <linux/random.h>
#include <linux/resource.h>
#include <linux/sysinfo.h>
#include <linux/utsname.h>

/* The limits are fixed. */
static uint64_t limit_of(unsigned resource)
{
    if (resource == RLIMIT_STACK)
        return USER_STACK_SIZE;
    if (resource == RLIMIT_NOFILE)
        return MAX_DESCRIPTORS;
    if (resource == RLIMIT_NPROC)
        return MAX_THREADS;
    return resource == RLIMIT_CORE ? 0 : RLIM64_INFINITY;
}

long sys_prlimit64(int id, unsigned resource, uintptr_t new_limit, uintptr_t old_limit)
{
    if (resource >= RLIM_NLIMITS)
        return -EINVAL;
    if (id != 0 && id != thread_current()->process->id)
        return -EPERM;
    uint64_t limit = limit_of(resource);
    struct rlimit64 both = {limit, limit};
    if (new_limit && user_read(&both, new_limit, sizeof(both)))
        return -EFAULT;
    if (both.rlim_cur != limit || both.rlim_max != limit)
        return -EPERM;
    return old_limit ? user_write(old_limit, &both, sizeof(both)) : 0;
}

long sys_uname(uintptr_t names)
{
    /* The release is that of the Linux whose interface Baton follows: C libraries look at it. */
    static const struct new_utsname baton = {"Baton", "baton", "6.1.0", "1", MACHINE_NAME, ""};
    return user_write(names, &baton, sizeof(baton));
}

long sys_sysinfo(uintptr_t information)
{
    struct sysinfo system;
    memset(&system, 0, sizeof(system));
    system.uptime = (long)(clock_now() / NS_PER_SECOND);
    system.totalram = pages_total;
    system.freeram = pages_free;
    system.procs = thread_count;
    system.mem_unit = PAGE_SIZE;
    return user_write(information, &system, sizeof(system));
}

long sys_getrandom(uintptr_t buffer, size_t size, unsigned flags)
{
    return flags & ~(GRND_NONBLOCK | GRND_RANDOM | GRND_INSECURE) ? -EINVAL
                                                                  : random_read(buffer, size);
}
