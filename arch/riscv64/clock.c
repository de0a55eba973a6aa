/* Time comes from the `time` register. An alarm rings while that has reached `stimecmp`. */
#include "platform.h"
#include "sched/timer.h"

static uint64_t ticks_at_start;
static uint64_t ns_per_tick; /* these two have 32 bits after the point */
static uint64_t ticks_per_ns;

INLINE uint64_t ticks(void)
{
    uint64_t time;
    asm volatile("rdtime %0" : "=r"(time));
    return time;
}

/* Under a seed an instruction takes 8 ns and a tick 100, so where in a tick the run begins would
 * decide which instructions it is preempted at. Two readings 12 instructions apart agree at just
 * one of the 25 possible places, and this loop of 16 instructions comes to each in turn. */
static void wait_for_start_of_tick(void)
{
    uint64_t first, second, tries = 50;
    asm volatile("1: rdtime %[first]             \n"
                 "   .rept 11; nop; .endr        \n"
                 "   rdtime %[second]            \n"
                 "   beq    %[first], %[second], 2f \n"
                 "   addi   %[tries], %[tries], -1  \n"
                 "   bnez   %[tries], 1b         \n"
                 "2:"
                 : [first] "=&r"(first), [second] "=&r"(second), [tries] "+r"(tries));
}

void clock_init(bool seeded)
{
    ns_per_tick = (NS_PER_SECOND << 32) / platform.timer_hz;
    ticks_per_ns = (platform.timer_hz << 32) / NS_PER_SECOND + 1;
    if (seeded)
        wait_for_start_of_tick();
    ticks_at_start = ticks();
}

uint64_t clock_now(void)
{
    return (unsigned __int128)(ticks() - ticks_at_start) * ns_per_tick >> 32;
}

void clock_set_alarm(uint64_t now, uint64_t at)
{
    uint64_t compare = ticks() + (at > now ? (at - now) * ticks_per_ns >> 32 : 0) + 1;
    if (platform.has_sstc)
        asm volatile("csrw 0x14d, %0" ::"r"(compare)); /* stimecmp */
    else
        sbi_call(SBI_TIME, 0, (long)compare, 0, 0, 0);
}

void clock_skip(uint64_t ns)
{
    ticks_at_start -= (ns * ticks_per_ns >> 32) + 1;
}
