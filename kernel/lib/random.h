/* Repeatable random numbers (the SplitMix64 method). Not for secrets. */
#pragma once

#include "lib/common.h"

INLINE uint64_t random_scramble(uint64_t value)
{
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
    value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
    return value ^ (value >> 31);
}

void random_seed(uint64_t seed);
uint64_t random_next(void);
