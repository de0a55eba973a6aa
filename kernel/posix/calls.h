/* What the files that decode posix/'s system calls share. */
#pragma once

#include "lib/string.h"
#include "posix/process/process.h"
#include "syscall/syscall.h"

/* table.c. Says once that Baton lacks this call, and returns -ENOSYS. */
long syscall_missing(long number);

/* The port's calls that only posix/ has, in arch/<name>/posix/calls.c. */
long port_posix_call(long number, const long *arguments);

/* The forms of these calls that the core does not have. */
long other_futex(uintptr_t address, int operation, uint32_t value, uintptr_t timeout,
                 uintptr_t address2, uint32_t value3);
long other_wait4(int id, uintptr_t status, int options, uintptr_t usage);
long dispatch_set(long mode, uintptr_t start, size_t size, uintptr_t selector);
long other_prctl(int option, uintptr_t argument);
long other_clock_gettime(int clock, uintptr_t time);

#define CLOCK_OF_THREAD 4 /* in a negative clock number, whose upper bits are ~id */
struct timeval timeval_of(uint64_t ns);

int id_or_own_group(int id); /* in kill() and wait(), id 0 means the caller's group */
int usage_write(uintptr_t address, uint64_t cpu_ns, uint64_t blocks, uint64_t preemptions);

/* Sets the signal mask for one wait; address 0 keeps it. Call signal_return_mask() afterwards. */
int mask_borrow(uintptr_t set, size_t set_size);

/* path_calls.c. A tidy path starts at the root, and has no "." or ".." in it. */
struct inode;
int path_read(char *tidy, int directory, uintptr_t path);
int path_find(const char *tidy, struct inode **inode);
long path_open(const char *tidy, int flags, struct inode *fresh);
int directory_path(int descriptor, char *tidy); /* AT_FDCWD means the working directory */
unsigned permissions_for(unsigned mode);        /* of a new file */
