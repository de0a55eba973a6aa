/* Replacing the current process's program. */
#pragma once

#include "file/inode.h"

#define MAX_ARGUMENT_BYTES (1UL << 20)

/* The arguments and then the environment, each string ended by a zero. */
struct arguments {
    struct inode *strings;
    size_t argument_count;
    size_t environment_count;
};

/* On success, the thread's user frame starts the new program. On failure nothing has changed. */
int exec_program(struct inode *program, const char *name, const struct arguments *arguments);
