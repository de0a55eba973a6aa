/* Finds the variables that keep growing. */
#include "core/counters.h"

#include "core/scheduler.h"
#include <string.h>

#define WATCHED     64
#define MIN_GROWTHS 8 /* in a row */

struct counters counters;

static uintptr_t addresses[32];
static unsigned count;

static struct watch {
    uintptr_t address;
    uint64_t value;
    unsigned growths;
} watches[WATCHED];
static bool has_watched;

static void reset(void)
{
    if (has_watched)
        memset(watches, 0, sizeof(watches));
    has_watched = false;
}
OBSERVE(begin, reset);

static uint32_t bit_of(uintptr_t address)
{
    for (unsigned i = 0; i < count; i++) {
        if (addresses[i] == address)
            return 1U << i;
    }
    return 0;
}

void counter_note_growth(uintptr_t address, uint64_t before, uint64_t after)
{
    struct watch *watch = &watches[address / sizeof(int) % WATCHED];
    if (run.alone || options.tso || actor_owning(address) || count == COUNT_OF(addresses))
        return;
    if (watch->address != address || watch->value != before)
        *watch = (struct watch){.address = address};
    watch->value = after;
    has_watched = true;
    if (++watch->growths == MIN_GROWTHS && !bit_of(address)) {
        counters.all |= 1U << count;
        counters.untested |= 1U << count;
        addresses[count++] = address;
    }
}

bool counter_is_idle(uintptr_t address)
{
    return counters.idle && (counters.idle & bit_of(address));
}

uint64_t counter_shake(uintptr_t address)
{
    bool shakes = counters.seed && !run.alone && (counters.shaken & bit_of(address));
    return shakes ? hash_pair(counters.seed, run.steps) : 0;
}
