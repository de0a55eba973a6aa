/* The one door from the library into Baton's own system calls. */
#ifndef BATON_CALL_H
#define BATON_CALL_H

#include <baton/abi.h>

/* Makes the call and returns the kernel's answer, a negative errno on failure. Leaves errno be. */
long baton_call(enum baton_call_number number, long a, long b, long c, long d, long e);

/* The deadline that lies this many milliseconds from now. */
uint64_t baton_after_ms(uint64_t milliseconds);

#endif
