/* What call.c must provide. */
#pragma once

/* Makes the system call with this number. Returns what the kernel answers, which on failure is a
 * negative error number. */
long raw_call(long number, long a, long b, long c, long d);
