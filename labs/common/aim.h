/* Under a seed, time is a count of instructions, so a driver can aim an interrupt at one of them.
 * It sets a timer for aim_microseconds(n) and calls aim_finely(n). The interrupt then comes n
 * instructions later, plus a number that is the same for every n. */
#pragma once

#define NS_PER_INSTRUCTION  8
#define INSTRUCTIONS_PER_US (1000 / NS_PER_INSTRUCTION)

/* Call this before setting the timer. RISC-V's clock ticks twice in 25 instructions, and where in
 * that period a timer is set decides how its time is rounded. There is one place in the period at
 * which readings 12 instructions apart agree, and a loop of 14 instructions comes to every place.
 */
static inline void aim_steadily(void)
{
#ifdef __riscv
    __asm__ volatile("1: rdtime t0; .rept 11; nop; .endr; rdtime t1; bne t0, t1, 1b" ::
                         : "t0", "t1");
#endif
}

static inline unsigned aim_microseconds(unsigned instructions)
{
    return instructions / INSTRUCTIONS_PER_US + 2;
}

#define IDLE_IF_SET(number, bit)                                                                   \
    if ((number) & (bit))                                                                          \
    __asm__ volatile(".rept " #bit "; nop; .endr")

/* Uses up the part of the last microsecond that is not wanted. */
static inline void aim_finely(unsigned instructions)
{
    unsigned spare = INSTRUCTIONS_PER_US - instructions % INSTRUCTIONS_PER_US;
    IDLE_IF_SET(spare, 1);
    IDLE_IF_SET(spare, 2);
    IDLE_IF_SET(spare, 4);
    IDLE_IF_SET(spare, 8);
    IDLE_IF_SET(spare, 16);
    IDLE_IF_SET(spare, 32);
    IDLE_IF_SET(spare, 64);
}
