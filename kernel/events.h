/* How the core calls the two outer folders, posix/ and host/. Each such call is one line that
 * begins with an IF_ macro. In a kernel without the folder, the macro stands for nothing. So on a
 * first reading, skip those lines: what is left is a whole kernel.
 *
 * The build sets HAS_POSIX and HAS_HOST. The checker compiles a few of the kernel's files, and sets
 * neither. */
#pragma once

#include "boot_options.h"

#if HAS_POSIX
#include "posix/hooks.h"
#define IF_POSIX(...) __VA_ARGS__
#else
#define IF_POSIX(...)
#endif

#if HAS_HOST
#include "host/hooks.h"
#define IF_HOST(...) __VA_ARGS__
#else
#define IF_HOST(...)
#endif

#define IF_HOST_AND(condition, statement)                                                          \
    do {                                                                                           \
        IF_HOST(if (condition) { statement; })                                                     \
    } while (0)

#define IF_CHECKED(statement) IF_HOST_AND(CHECKED, statement)
#define IF_LINKED(statement)  IF_HOST_AND(boot_options.link, statement)
#define IF_SEEDED(statement)  IF_HOST_AND(boot_options.seeded, statement)
#define IF_TRACING(statement) IF_HOST_AND(__builtin_expect(trace_is_on, false), statement)
