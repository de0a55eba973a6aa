/* QEMU runs correctly without these fences, so a missing one shows in no result. But the firmware
 * counts the fences that it sends to other harts. This needs two CPUs. */
#include "../helpers.h"

#include "sched/stack.h"
#include "vm/space.h"

/* The firmware's performance counters, from the SBI specification. */
#define SBI_PMU            0x504d55
#define NUM_COUNTERS       0
#define CONFIG_MATCHING    2
#define FW_READ            5
#define CLEAR_AND_START    6
#define FW_FENCE_I_SENT    0xf0008
#define FW_SFENCE_VMA_SENT 0xf000a

static long pmu(long function, long first, long mask, long event)
{
    register long a0 asm("a0") = first;
    register long a1 asm("a1") = mask;
    register long a2 asm("a2") = CLEAR_AND_START;
    register long a3 asm("a3") = event;
    register long a4 asm("a4") = 0;
    register long a6 asm("a6") = function;
    register long a7 asm("a7") = SBI_PMU;
    asm volatile("ecall"
                 : "+r"(a0), "+r"(a1)
                 : "r"(a2), "r"(a3), "r"(a4), "r"(a6), "r"(a7)
                 : "memory");
    ASSERT(a0 == 0);
    return a1;
}

static long start_counter(long event)
{
    return pmu(CONFIG_MATCHING, 0, (long)((1UL << pmu(NUM_COUNTERS, 0, 0, 0)) - 1), event);
}

static void a_new_stack_is_announced_to_the_other_cpu(void)
{
    long counter = start_counter(FW_SFENCE_VMA_SENT);
    while (stack_spare_count > 0)
        ASSERT(stack_alloc());
    ASSERT(pmu(FW_READ, counter, 0, 0) == 0);
    ASSERT(stack_alloc());
    ASSERT(pmu(FW_READ, counter, 0, 0) > 0);
}

/* Whether the first touch of this mapping flushes the code of a CPU that is running the space. */
static bool flushes_code(long counter, struct mapping mapping, unsigned access)
{
    struct space *space = space_create();
    ASSERT(space_map(space, USER_BOTTOM, PAGE_SIZE, PLACE_IF_FREE, &mapping) > 0);
    long before = pmu(FW_READ, counter, 0, 0);
    void *byte;
    irq_state irq = spin_lock(&space->lock);
    space->running = cpu_bit(&cpus[1]);
    ASSERT(space_resolve(space, USER_BOTTOM, access, &byte) == 0);
    space->running = 0;
    spin_unlock(&space->lock, irq);
    bool flushed = pmu(FW_READ, counter, 0, 0) > before;
    ASSERT(flushed == (space->flushes > 0)); /* which tells the CPUs that run it later */
    space_leave(space);
    return flushed;
}

static void new_code_is_announced_to_the_other_cpu(void)
{
    long counter = start_counter(FW_FENCE_I_SENT);
    unsigned data = MAY_READ | MAY_WRITE, code = data | MAY_EXECUTE;
    struct mapping file = {.rights = code, .object = object_create(PAGE_SIZE)};
    struct mapping program = {.rights = code, .object = object_create(PAGE_SIZE)};
    program.object->image = "program";
    ASSERT(!flushes_code(counter, (struct mapping){.rights = data}, MAY_WRITE));
    ASSERT(flushes_code(counter, (struct mapping){.rights = code}, MAY_WRITE));
    ASSERT(flushes_code(counter, file, MAY_EXECUTE));
    ASSERT(!flushes_code(counter, program, MAY_EXECUTE));
    ASSERT(flushes_code(counter, program, MAY_WRITE)); /* it gets a copy */
}

int driver_main(const char *argument)
{
    (void)argument;
    thread_set_affinity(thread_current(), 1); /* each hart has its own counters */
    thread_sleep_until(clock_now() + MILLISECOND);
    a_new_stack_is_announced_to_the_other_cpu();
    new_code_is_announced_to_the_other_cpu();
    return 0;
}
