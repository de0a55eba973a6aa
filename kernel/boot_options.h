/* How this boot was asked to run. In plain QEMU the options keep the values that main.c gives them.
 * When the `baton` command starts the machine, host/options.c fills them in. */
#pragma once

#include "lib/common.h"

extern struct boot_options {
    bool link;          /* the `baton` command is at the other end of the serial port */
    bool keyboard;      /* input is keystrokes, not the contents of a file or a pipe */
    bool seeded;        /* time is counted in instructions, and `seed` picks the preemptions */
    bool shell;         /* the first program is the built-in shell */
    unsigned terminals; /* bits 0 to 2: standard input, output or error is a terminal */
    uint64_t seed;
    uint64_t date;                 /* at boot, in nanoseconds since 1970 */
    struct memory_object *program; /* the user's program, or NULL */
    char command[256];             /* the first program's name, and then a driver's argument */
} boot_options;
