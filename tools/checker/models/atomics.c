/* C11's atomics, and GCC's __atomic and __sync built-ins, which the compiler turns into these. */
#include "models/atomics.h"

#include <string.h>

#define ORDER_BITS 0xff      /* the rest are hints for lock elision */
#define OF_GAUGE   (1 << 18) /* see <baton/monitor.h> */

static bool is_weak; /* the operation in hand follows core/weak.h */

/* The `baton` command sets this before a read-modify-write whose result the program drops. */
int32_t checker_ignores_result;

/* Up to GCC 15, C++'s notify_all() asks this table whether anybody sleeps, with no fence after the
 * caller's release. In C11's model that could lose a wake-up, and the program would be blamed. */
extern char cxx_sleepers[16][128] __asm__("_ZZNSt8__detail18__waiter_pool_base6_S_forEPKvE3__w")
    __attribute__((weak));

static void note_order(int order)
{
    if (order == __ATOMIC_SEQ_CST || run.alone || options.cpus)
        return;
    if (!options.c11) {
        trace_warn_here("weak-atomics", NULL, current->next.accesses[0].address);
    } else if (!weak_orders_are_used) {
        weak_orders_are_used = search_was_misled = true;
        schedule_end(ENDED_REDUNDANT);
    }
}

/* Under the other models an operation finds what memory holds. */
static void interleave(struct atomic *atomic, bool shared)
{
    memcpy(&atomic->found, (void *)atomic->access.address, atomic->access.size);
    if (!atomic->compares)
        return;
    atomic->stores = atomic->found == atomic->expected;
    if (atomic->stores && shared && atomic->may_fail && !run.alone && step_is_spurious()) {
        trace_action(ACTION_FAIL_UPDATE_SPURIOUSLY);
        atomic->stores = false;
    }
}

void atomic_begin(struct atomic *atomic, enum action action)
{
    struct access *access = &atomic->access;
    bool is_gauge = atomic->order & OF_GAUGE;
    atomic->order &= ORDER_BITS;
    atomic->failure_order &= ORDER_BITS;
    bool fenced = atomic->stores && (atomic->loads || atomic->order == __ATOMIC_SEQ_CST);
    enum access_kind kind = atomic->is_instruction ? ACCESS_MACHINE : ACCESS_ATOMIC;
    atomic->ignores_result = checker_ignores_result;
    checker_ignores_result = false;
    bool shared = false;
    state_covers_call();
    if (is_unchecked(checker_caller->pc)) {
        memory_settle();
        state_store_unchecked(access->address, access->size);
    } else if (atomic->compares) {
        shared = memory_compare(*access, value_at((uintptr_t)&atomic->expected, access->size));
    } else {
        shared = memory_access(action, *access, kind, fenced);
    }
    if (shared && !is_gauge) {
        note_order(atomic->order);
        note_order(atomic->compares ? atomic->failure_order : atomic->order);
    }
    is_weak = shared && !is_gauge && weak_applies();
    if (is_weak && access->address - (uintptr_t)cxx_sleepers < sizeof(cxx_sleepers))
        weak_fence();
    if (is_weak)
        weak_begin(atomic);
    else
        interleave(atomic, shared);
    if (!shared)
        return;

    bool fails = atomic->compares && !atomic->stores;
    int order = fails ? atomic->failure_order : atomic->order;
    trace_order(order);
    if (atomic->compares)
        trace_expected(atomic->expected);
    if (is_weak) {
        trace_values(atomic->found, atomic->found);
        if (fails)
            memory_drop_store();
    }
    if (fails && atomic->found != atomic->expected)
        trace_action(ACTION_FAIL_UPDATE);
    access->writes = atomic->stores;
    if (atomic->compares)
        EMIT(access, access, kind);
    if (!is_weak)
        sync_atomic((void *)access->address, atomic->loads, atomic->stores, order);
    else
        weak_order(atomic);
}

void atomic_finish(const struct atomic *atomic, wide value)
{
    memory_publish(&value, atomic->access.size);
    if (!is_weak || weak_finish(value)) {
        memcpy((void *)atomic->access.address, &value, atomic->access.size);
        return;
    }
    memory_drop_store();
    trace_values(atomic->found, value);
    state_change_hidden();
}

#define ATOMIC(word, writes, ...)                                                                  \
    (struct atomic)                                                                                \
    {                                                                                              \
        access_to(word, sizeof(*(word)), writes), .stores = (writes), .order = order, __VA_ARGS__  \
    }

#define UPDATE(bits, name, result)                                                                 \
    MODEL(word##bits, __tsan_atomic##bits##_##name, word##bits *word, word##bits value, int order) \
    {                                                                                              \
        struct atomic atomic = ATOMIC(word, true, .loads = true);                                  \
        current->operand = value;                                                                  \
        atomic_begin(&atomic, ACTION_UPDATE);                                                      \
        word##bits old = atomic.found;                                                             \
        atomic_finish(&atomic, (word##bits)(result));                                              \
        return old;                                                                                \
    }

#define COMPARE_EXCHANGE(bits, name, weak)                                                         \
    MODEL(bool, __tsan_atomic##bits##_compare_exchange_##name, word##bits *word,                   \
          word##bits *expected, word##bits value, int order, int failure_order)                    \
    {                                                                                              \
        current->operand = value;                                                                  \
        state_covers_call();                                                                       \
        if (!is_unchecked(checker_caller->pc))                                                     \
            memory_access(ACTION_READ, access_to(expected, sizeof(*word), false), ACCESS_PLAIN,    \
                          false);                                                                  \
        struct atomic atomic =                                                                     \
            ATOMIC(word, true, .loads = true, .compares = true, .may_fail = (weak),                \
                   .failure_order = failure_order, .expected = *expected);                         \
        current->operand = hash_add(value, value_at((uintptr_t)expected, sizeof(*word)));          \
        atomic_begin(&atomic, ACTION_UPDATE);                                                      \
        if (atomic.stores)                                                                         \
            atomic_finish(&atomic, value);                                                         \
        else if (is_unchecked(checker_caller->pc))                                                 \
            *expected = atomic.found;                                                              \
        else                                                                                       \
            GIVE(expected, atomic.found);                                                          \
        return atomic.stores;                                                                      \
    }

#define ATOMICS(bits, type)                                                                        \
    typedef type word##bits;                                                                       \
    MODEL(word##bits, __tsan_atomic##bits##_load, word##bits *word, int order)                     \
    {                                                                                              \
        struct atomic atomic = ATOMIC(word, false, .loads = true);                                 \
        atomic_begin(&atomic, ACTION_READ);                                                        \
        return atomic.found;                                                                       \
    }                                                                                              \
    MODEL(void, __tsan_atomic##bits##_store, word##bits *word, word##bits value, int order)        \
    {                                                                                              \
        struct atomic atomic = ATOMIC(word, true, .loads = false);                                 \
        current->operand = value;                                                                  \
        atomic_begin(&atomic, ACTION_WRITE);                                                       \
        atomic_finish(&atomic, value);                                                             \
    }                                                                                              \
    UPDATE(bits, exchange, value)                                                                  \
    UPDATE(bits, fetch_add, old + value)                                                           \
    UPDATE(bits, fetch_sub, old - value)                                                           \
    UPDATE(bits, fetch_and, (old & value))                                                         \
    UPDATE(bits, fetch_or, old | value)                                                            \
    UPDATE(bits, fetch_xor, old ^ value)                                                           \
    UPDATE(bits, fetch_nand, ~(old & value))                                                       \
    COMPARE_EXCHANGE(bits, strong, false)                                                          \
    COMPARE_EXCHANGE(bits, weak, true)

ATOMICS(8, uint8_t)
ATOMICS(16, uint16_t)
ATOMICS(32, uint32_t)
ATOMICS(64, uint64_t)
ATOMICS(128, unsigned __int128)

void atomic_fence(int order)
{
    if (order == __ATOMIC_RELAXED || is_unchecked(checker_caller->pc))
        return;
    if (run.is_weak)
        EMIT(atomic, &(struct atomic){.order = order});
    if (order == __ATOMIC_SEQ_CST)
        store_buffer_drain();
    trace_fence(order);
    if (order == __ATOMIC_SEQ_CST && weak_applies()) {
        sync_fence(__ATOMIC_ACQUIRE);
        weak_fence();
    }
    sync_fence(order);
}

MODEL(void, __tsan_atomic_thread_fence, int order)
{
    atomic_fence(order & ORDER_BITS);
}

MODEL(void, __tsan_atomic_signal_fence, void)
{
}
