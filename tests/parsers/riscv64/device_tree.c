/* Fuzzes the reader of the flattened device tree. */
#include "firmware.h"

#include "discover.c" /* NOLINT(bugprone-suspicious-include): its state is static */

unsigned boot_hart;

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    /* The tree's own size is the one thing that the kernel has to believe. */
    if (size < 8 || field((struct bytes){bytes, size}, 4, 4) > size)
        return 0;
    memory = bytes;
    cpus_found = 1;
    plics_found = 0;
    platform = (struct platform){.timer_hz = 1};
    if (setjmp(powered_off))
        return 0;
    int cpus = machine_discover(0);
    if (cpus < 1 || cpus > MAX_CPUS || platform.timer_hz == 0)
        __builtin_trap();
    for (int cpu = 0; cpu < cpus; cpu++)
        if (platform.harts[cpu] > MAX_HART_ID)
            __builtin_trap();
    return 0;
}
