/* What every kernel file needs: basic types, error numbers, and a way to give up. */
#pragma once

#include <linux/errno.h> /* Functions fail with one of these numbers, negated. */
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MIN(a, b)       ((a) < (b) ? (a) : (b))
#define MAX(a, b)       ((a) > (b) ? (a) : (b))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The structure of this type whose member the pointer points at. */
#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* For one-line helpers: the debugging build would otherwise pay a call for each. */
#define INLINE static inline __attribute__((always_inline))

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

/* Stops every CPU, prints the message and a backtrace, and powers off. */
_Noreturn void panic(const char *message, ...) PRINTF_LIKE(1);

#define ASSERT(condition)                                                                          \
    ((condition) ? (void)0 : panic("%s:%d: expected %s", __FILE__, __LINE__, #condition))

/* The checked build (make CHECKED=1) spends time on looking for the kernel's own bugs. */
#ifndef CHECKED
#define CHECKED 0
#endif
