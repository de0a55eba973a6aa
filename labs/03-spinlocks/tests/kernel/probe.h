/* Puts a lock's two halves where tests/inspection.py can read their machine code. If the compiler
 * may move accesses past one, it drops the first store around it as useless. */
#pragma once

#define PROBES(type, acquire, release)                                                             \
    static type probed;                                                                            \
    long guarded;                                                                                  \
    __attribute__((flatten)) void probe_acquire(void)                                              \
    {                                                                                              \
        guarded = 0x5a5;                                                                           \
        acquire(&probed);                                                                          \
        guarded = 1;                                                                               \
    }                                                                                              \
    __attribute__((flatten)) void probe_release(void)                                              \
    {                                                                                              \
        guarded = 0x5a5;                                                                           \
        release(&probed);                                                                          \
        guarded = 1;                                                                               \
    }
