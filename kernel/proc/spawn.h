/* Making threads and processes that start as copies of the current one. */
#pragma once

#include "proc/process.h"

struct spawn {
    bool new_process;
    bool borrow_memory; /* vfork(): the parent waits until the child executes a program or ends */
    uintptr_t stack;    /* or 0, for the parent's stack pointer */
    bool sets_tls;
    uintptr_t tls;
    uintptr_t id_for_parent; /* where to store the new id, or 0 */
    uintptr_t id_for_child;
    uintptr_t exit_futex;
};

/* Returns the new thread's id. The new thread sees the same system call return 0. */
int spawn(const struct spawn *request);
