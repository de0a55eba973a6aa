/* The edge of the kernel. Linux's numbers, flags and structures are decoded in this folder. */
#pragma once

#include "arch.h"

/* Runs the call that the frame asks for, and leaves the result there. Interrupts are off before
 * and after, and on in between unless the call is a brief one. */
void syscall_run(struct trap_frame *frame);

/* Says once that Baton lacks this call, and returns -ENOSYS. */
long syscall_missing(long number);

/* Results that no program sees. A signal cut the call short; it is made again afterwards... */
#define RESTART_ALWAYS    (-512)
#define RESTART_IF_ASKED  (-513) /* ...unless a handler without SA_RESTART runs */
#define RESTART_UNHANDLED (-514) /* ...unless any handler runs */

INLINE long on_signal(long result, long restart)
{
    return result == -EINTR ? restart : result;
}

/* Reads a struct timespec. Times too far off to matter are cut to some centuries. */
int timespec_read(uint64_t *ns, uintptr_t address);

/* Reads a struct timespec as a deadline. Address 0 gives FOREVER. */
enum time_base {
    FROM_NOW,
    SINCE_BOOT,
    SINCE_1970
};
int deadline_read(uint64_t *deadline, uintptr_t address, enum time_base base);
int timespec_write(uintptr_t address, uint64_t ns);
int time_left_write(uintptr_t address, uint64_t deadline);
