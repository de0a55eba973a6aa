/* Locks whose waiters give up the CPU: to the holder, or by going to sleep. */
#include <baton/instructions.h>
#include <baton/lock.h>
#include <baton/thread.h>
#include <errno.h>
#include <pthread.h>

static _Thread_local int cached_id;

static void forget_id(void)
{
    cached_id = 0;
}

static void forget_id_after_fork(void)
{
    pthread_atfork(NULL, NULL, forget_id);
}

/* baton_self() without its system call, which would cost more than taking the lock. */
static int self(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!cached_id) {
        pthread_once(&once, forget_id_after_fork);
        cached_id = baton_self();
    }
    return cached_id;
}

void baton_yield_lock(struct baton_yield_lock *lock)
{
    int me = self();
    int holder;
    while ((holder = baton_compare_exchange(&lock->holder, 0, me)) != 0)
        baton_yield_to(holder);
}

void baton_yield_unlock(struct baton_yield_lock *lock)
{
    atomic_store_explicit(&lock->holder, 0, memory_order_release);
}

int baton_critical_init(struct baton_critical_section *section, int spin_count, const char *name)
{
    *section = (struct baton_critical_section){
        .spin_count = spin_count,
        .handed_over = baton_counting_semaphore(0, "%s", name),
    };
    return section->handed_over < 0 ? section->handed_over : 0;
}

static bool held_by_me(struct baton_critical_section *section)
{
    return atomic_load_explicit(&section->holder, memory_order_relaxed) == self();
}

static void go_deeper(struct baton_critical_section *section)
{
    if (section->depth++ == 0)
        atomic_store_explicit(&section->holder, self(), memory_order_relaxed);
}

bool baton_critical_try_enter(struct baton_critical_section *section)
{
    if (!held_by_me(section) && baton_compare_exchange(&section->contenders, 0, 1) != 0)
        return false;
    go_deeper(section);
    return true;
}

void baton_critical_enter(struct baton_critical_section *section)
{
    if (baton_critical_try_enter(section))
        return;
    for (int spins = 0; spins < section->spin_count; spins++) {
        baton_pause();
        if (baton_critical_try_enter(section))
            return;
    }
    /* If the holder leaves before we sleep, the semaphore remembers its signal. */
    if (baton_fetch_add(&section->contenders, 1) > 0)
        baton_wait(section->handed_over);
    go_deeper(section);
}

int baton_critical_leave(struct baton_critical_section *section)
{
    if (!held_by_me(section))
        return -EPERM;
    if (--section->depth > 0)
        return 0;
    atomic_store_explicit(&section->holder, 0, memory_order_relaxed);
    if (baton_fetch_add(&section->contenders, -1) > 1)
        baton_signal(section->handed_over);
    return 0;
}

int baton_critical_destroy(struct baton_critical_section *section)
{
    return baton_semaphore_destroy(section->handed_over);
}
