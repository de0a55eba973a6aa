/* The runtime's own system calls, and the confinement of the program's.
 *
 * The runtime calls the kernel from one instruction, in machine.S. A system call from any other
 * place is not made: the kernel sends SIGSYS, and models/calls.c answers it. Linux does that with a
 * seccomp filter, and Baton with syscall user dispatch. */
#pragma once

#include "core/base.h"
#include <sys/syscall.h>

/* Takes up to six arguments. Returns the result, or an errno negated. */
#define host_call(...) HOST_CALL(__VA_ARGS__, 0, 0, 0, 0, 0, 0)
#define HOST_CALL(number, a, b, c, d, e, f, ...)                                                   \
    checker_host_call((long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f), number)
long checker_host_call(long a, long b, long c, long d, long e, long f, long number);

_Noreturn void host_exit(int status);

/* Reads from the archive of the files that --file gave. */
long host_read_given(void *buffer, size_t size);

/* From now on each of the program's system calls raises SIGSYS. */
void host_trap_calls(void);

/* Undoes that. It works only on Baton, where a debugger's replay runs. */
void host_allow_calls(void);
