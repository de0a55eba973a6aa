/* Time comes from the time-stamp counter, and alarms from the local APIC's timer. Neither says how
 * fast it runs, so both are measured against ACPI's timer, which does. */
#include "platform.h"
#include "sched/timer.h"

#define PM_TIMER_HZ       3579545
#define PM_TIMER_MASK     0xffffff
#define CALIBRATION_TICKS (PM_TIMER_HZ / 100)
#define ONE               (1UL << 32) /* the rates have 32 bits after the point */

static uint64_t tsc_at_start;
static uint64_t ns_per_tsc; /* 0 until the clock is started */
static uint64_t apic_per_ns = ONE;

struct reading {
    uint64_t tsc;
    uint32_t pm;
    uint32_t apic;
};

/* The host may stop us between two reads, so the quickest of several tries counts. */
static struct reading read_all(void)
{
    struct reading best = {0};
    uint64_t quickest = UINT64_MAX;
    for (int tries = 0; tries < 8; tries++) {
        struct reading now = {.tsc = __builtin_ia32_rdtsc()};
        asm volatile("inl %1, %0" : "=a"(now.pm) : "Nd"(platform.pm_timer));
        now.apic = *apic(APIC_TIMER_CURRENT);
        uint64_t took = __builtin_ia32_rdtsc() - now.tsc;
        if (took < quickest) {
            quickest = took;
            best = now;
        }
    }
    return best;
}

/* False if we were stopped for so long that a counter may have gone round. */
static bool calibrate(void)
{
    *apic(APIC_TIMER_INITIAL) = UINT32_MAX;
    struct reading start = read_all();
    struct reading end;
    do
        end = read_all();
    while (((end.pm - start.pm) & PM_TIMER_MASK) < CALIBRATION_TICKS);
    *apic(APIC_TIMER_INITIAL) = 0;

    uint64_t ns = ((end.pm - start.pm) & PM_TIMER_MASK) * NS_PER_SECOND / PM_TIMER_HZ;
    ns_per_tsc = ns * ONE / (end.tsc - start.tsc);
    apic_per_ns = (start.apic - end.apic) * ONE / ns;
    return end.apic > 0 && ns < NS_PER_SECOND;
}

void clock_init(bool seeded)
{
    if (seeded)
        ns_per_tsc = ONE; /* QEMU then runs both at exactly one tick a nanosecond */
    while (!seeded && !calibrate())
        continue;
    tsc_at_start = __builtin_ia32_rdtsc();
}

uint64_t clock_now(void)
{
    return (unsigned __int128)(__builtin_ia32_rdtsc() - tsc_at_start) * ns_per_tsc >> 32;
}

void clock_set_alarm(uint64_t now, uint64_t at)
{
    uint64_t ticks = at > now ? (unsigned __int128)(at - now) * apic_per_ns >> 32 : 0;
    *apic(APIC_TIMER_INITIAL) = MIN(ticks + 1, UINT32_MAX);
}

void clock_skip(uint64_t ns)
{
    tsc_at_start -= ns;
}
