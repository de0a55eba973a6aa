/* Monitors watch a program's rule. They use only relaxed atomics, so they order nothing and cannot
 * hide the bug that they look for. */
#ifndef BATON_MONITOR_H
#define BATON_MONITOR_H

#include <stdatomic.h>
#include <stdbool.h>

/* If the rule does not hold, the sentence goes into the closing line and the status becomes 1.
 * Under the checker the program fails at once, as by assert(). */
#define baton_rule(holds, ...)                                                                     \
    ((holds) ? (void)0 : baton_rule_broken(__FILE__, __LINE__, __func__, __VA_ARGS__))
void baton_rule_broken(const char *file, int line, const char *function, const char *sentence, ...)
    __attribute__((format(printf, 4, 5)));

/* The first sentence given for a broken rule, or NULL. */
const char *baton_broken_rule(void);

/* A gauge orders no other access, so it hides no race. The extra bit tells the checker that it is
 * never stale either, or a rule that compares two gauges would blame a right program. */
#ifdef BATON_CHECK
static __attribute__((noipa, unused, no_sanitize_thread)) memory_order checker_gauge_order(void)
{
    return (memory_order)(__ATOMIC_RELAXED | 1 << 18); /* GCC would refuse it as a constant */
}
#define BATON_GAUGE_ORDER checker_gauge_order()
#else
#define BATON_GAUGE_ORDER memory_order_relaxed
#endif

/* A number that a rule depends on. Adding returns the new value. */
typedef atomic_long baton_gauge;
#ifdef BATON_MEASURE /* a monitor must add no traffic of its own */
#define baton_gauge_add(gauge, amount) baton_tally_add(gauge, amount)
#define baton_gauge_read(gauge)        baton_tally_read(gauge)
#define baton_gauge_set(gauge, value)  baton_tally_add(gauge, (value)-baton_tally_read(gauge))
#else
#define baton_gauge_add(gauge, amount)                                                             \
    __extension__({ atomic_fetch_add_explicit(gauge, amount, BATON_GAUGE_ORDER) + (amount); })
#define baton_gauge_read(gauge)       atomic_load_explicit(gauge, BATON_GAUGE_ORDER)
#define baton_gauge_set(gauge, value) atomic_store_explicit(gauge, value, BATON_GAUGE_ORDER)
#endif

/* A number that is only reported. The checker does not see it, so it costs no schedules. */
typedef atomic_long baton_tally;
long baton_tally_add(baton_tally *tally, long amount); /* returns the new value */
void baton_tally_max(baton_tally *tally, long value);
long baton_tally_read(baton_tally *tally);

/* Microseconds from some fixed moment, for reports. Always 0 under the checker. */
long baton_stopwatch_us(void);

/* Stands for work that takes a while: lets the other threads run. */
void baton_linger(void);

/* The body of a team's busy-wait. When all its threads have spun, time and again, and none has
 * called baton_progress(), it reports a livelock and ends the program. It counts turns and not
 * seconds, so a slow machine is never accused. */
void baton_spin(void);
void baton_progress(void);

#endif
