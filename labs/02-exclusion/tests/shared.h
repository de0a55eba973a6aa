/* All that the threads of this lab may share, and all that they may do to it. */
#pragma once

#include "locks.h"

/* A whole number in shared memory. A static one starts at 0. */
typedef struct {
    long value;
} shared;

/* One ordinary load, and one ordinary store, as x86 does them: load(turn), store(turn, 1). */
#define load(variable) __atomic_load_n(STEP(variable), __ATOMIC_ACQUIRE)
#define store(variable, number)                                                                    \
    ({                                                                                             \
        long stored_ = (number);                                                                   \
        __atomic_store_n(STEP(variable), stored_, __ATOMIC_RELEASE);                               \
    })

/* Waits until the caller's earlier stores can be seen by all. */
#define fence() (test_step(__LINE__, 1), __atomic_thread_fence(__ATOMIC_SEQ_CST))

/* The step comes after any load in the arguments, as in store(a[load(b)], load(c)). */
#define STEP(variable)                                                                             \
    ({                                                                                             \
        __auto_type place_ = &(variable).value;                                                    \
        test_step(__LINE__, 0);                                                                    \
        place_;                                                                                    \
    })

/* From here on, the compiler refuses these words. */
#pragma GCC poison _Atomic __atomic_load __atomic_load_n __atomic_store __atomic_store_n
#pragma GCC poison __atomic_thread_fence __sync_synchronize __sync_lock_release
