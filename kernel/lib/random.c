/* The kernel's one stream of random numbers. A seed fixes all of it. */
#include "lib/random.h"

#define GOLDEN_RATIO 0x9e3779b97f4a7c15

static _Atomic uint64_t position;

void random_seed(uint64_t seed)
{
    position = random_scramble(seed);
}

uint64_t random_next(void)
{
    return random_scramble(atomic_fetch_add(&position, GOLDEN_RATIO) + GOLDEN_RATIO);
}
