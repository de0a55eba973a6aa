/* Older forms of calls that every machine has. x86-64 has numbers for them, and RISC-V has none. */
#include "posix/calls.h"

#include <linux/fcntl.h>
#include <linux/sched.h>

long sys_alarm(unsigned seconds)
{
    struct alarm_setting setting = {.delay = seconds * NS_PER_SECOND};
    uint64_t delay = alarm_swap_itimer(ALARM_REAL, &setting).delay;
    return delay ? (long)MAX((delay + NS_PER_SECOND / 2) / NS_PER_SECOND, 1) : 0;
}

long sys_time(uintptr_t address)
{
    long seconds = (long)((boot_options.date + clock_now()) / NS_PER_SECOND);
    return address && user_write(address, &seconds, sizeof(seconds)) ? -EFAULT : seconds;
}

long sys_dup2(int descriptor, int copy)
{
    if (descriptor != copy)
        return sys_dup3(descriptor, copy, 0);
    return sys_fcntl(descriptor, F_GETFD, 0) < 0 ? -EBADF : copy;
}

long sys_fork(void)
{
    return process_clone(SIGCHLD, 0, 0, 0, 0);
}

long sys_vfork(void)
{
    return process_clone(CLONE_VM | CLONE_VFORK | SIGCHLD, 0, 0, 0, 0);
}

long sys_getpgrp(void)
{
    return sys_getpgid(0);
}

long sys_pipe(uintptr_t descriptors)
{
    return sys_pipe2(descriptors, 0);
}

long sys_open(uintptr_t path, int flags, unsigned mode)
{
    return sys_openat(AT_FDCWD, path, flags, mode);
}

long sys_creat(uintptr_t path, unsigned mode)
{
    return sys_openat(AT_FDCWD, path, O_CREAT | O_WRONLY | O_TRUNC, mode);
}

long sys_chmod(uintptr_t path, unsigned mode)
{
    return sys_fchmodat(AT_FDCWD, path, mode);
}

long sys_stat(uintptr_t path, uintptr_t status)
{
    return sys_newfstatat(AT_FDCWD, path, status, 0);
}

long sys_access(uintptr_t path)
{
    return sys_faccessat(AT_FDCWD, path);
}

long sys_readlink(uintptr_t path, uintptr_t buffer, int size)
{
    return sys_readlinkat(AT_FDCWD, path, buffer, size);
}

long sys_mkdir(uintptr_t path, unsigned mode)
{
    return sys_mkdirat(AT_FDCWD, path, mode);
}

long sys_mknod(uintptr_t path, unsigned mode)
{
    return sys_mknodat(AT_FDCWD, path, mode);
}

long sys_rmdir(uintptr_t path)
{
    return sys_unlinkat(AT_FDCWD, path, AT_REMOVEDIR);
}

long sys_unlink(uintptr_t path)
{
    return sys_unlinkat(AT_FDCWD, path, 0);
}

long sys_link(uintptr_t from, uintptr_t to)
{
    return sys_linkat(AT_FDCWD, from, AT_FDCWD, to);
}

long sys_rename(uintptr_t from, uintptr_t to)
{
    return sys_renameat2(AT_FDCWD, from, AT_FDCWD, to, 0);
}
