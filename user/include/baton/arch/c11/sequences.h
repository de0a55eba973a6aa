/* What the sequences mean, for the checker, whose machine has one CPU: with the thread's registered
 * area each is one step, and with any other it is a load and then a store.
 * Include <baton/rseq.h>, not this file. */

static inline bool baton_rseq_add(struct rseq *area, int cpu, atomic_long *word, long amount,
                                  int delay)
{
    (void)cpu, (void)delay;
    if (area == baton_rseq_area())
        atomic_fetch_add(word, amount);
    else
        atomic_store(word, atomic_load(word) + amount);
    return true;
}

static inline int baton_rseq_test_and_set(struct rseq *area, int cpu, atomic_int *word, int delay)
{
    (void)cpu, (void)delay;
    if (area == baton_rseq_area())
        return atomic_exchange(word, 1);
    int old = atomic_load(word);
    atomic_store(word, 1);
    return old;
}
