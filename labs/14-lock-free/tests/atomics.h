/* The part of <stdatomic.h> that this lab uses: loads, stores and fences, each with an explicit
 * order. The names and meanings are C11's. In addition, the tests see which orders you ask for. */
#pragma once

#include "lock_free.h"

/* A static one starts at 0, or NULL. */
typedef struct {
    uint64_t hidden;
} atomic_word;
typedef struct {
    void *hidden;
} atomic_pointer;

#define memory_order_relaxed __ATOMIC_RELAXED /* costs 0 */
#define memory_order_acquire __ATOMIC_ACQUIRE /* 1; for a load or a fence */
#define memory_order_release __ATOMIC_RELEASE /* 1; for a store or a fence */
#define memory_order_acq_rel __ATOMIC_ACQ_REL /* 2; for a fence */
#define memory_order_seq_cst __ATOMIC_SEQ_CST /* 3 */

#define atomic_load_explicit(place, order) __atomic_load_n(ATOMIC_STEP(place, order, LOAD), order)
#define atomic_store_explicit(place, value, order)                                                 \
    ({                                                                                             \
        __typeof__((place)->hidden) stored_ = (value);                                             \
        __atomic_store_n(ATOMIC_STEP(place, order, STORE), stored_, order);                        \
    })
#define atomic_thread_fence(order)                                                                 \
    (order_used(order, FENCE, __LINE__), __atomic_thread_fence(order))

/* A test may delay the thread here, after any loads in the arguments. */
#define ATOMIC_STEP(place, order, kind)                                                            \
    ({                                                                                             \
        __auto_type place_ = &(place)->hidden;                                                     \
        order_used(order, kind, __LINE__);                                                         \
        place_;                                                                                    \
    })

/* From here on, the compiler refuses these words. */
#pragma GCC poison _Atomic __atomic_load __atomic_load_n __atomic_store __atomic_store_n
#pragma GCC poison __atomic_thread_fence __sync_synchronize __sync_lock_release hidden order_used
