/* The parts of the C++ ABI through which threads meet. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

/* The compiler tests the first byte before it asks to initialize a local static variable. */
struct guard {
    atomic_char is_done;
    pthread_spinlock_t lock;
};

void checked___cxa_guard_abort(struct guard *guard)
{
    pthread_spin_unlock(&guard->lock);
}

int checked___cxa_guard_acquire(struct guard *guard)
{
    pthread_spin_lock(&guard->lock);
    if (!guard->is_done)
        return 1;
    checked___cxa_guard_abort(guard);
    return 0;
}

void checked___cxa_guard_release(struct guard *guard)
{
    guard->is_done = 1;
    checked___cxa_guard_abort(guard);
}

/* On RISC-V, a shared_ptr counts its owners with these two, which are in __gnu_cxx. */
int checked__ZN9__gnu_cxx18__exchange_and_addEPVii(atomic_int *count, int amount)
{
    return atomic_fetch_add(count, amount);
}

void checked__ZN9__gnu_cxx12__atomic_addEPVii(atomic_int *count, int amount)
{
    atomic_fetch_add(count, amount);
}

/* The destructors of a thread's thread_local variables, the newest first. */
struct destructor {
    struct destructor *next;
    void (*function)(void *);
    void *object;
};

static pthread_key_t destructors;
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void destroy_all(void *newest)
{
    for (const struct destructor *one = newest; one; one = one->next)
        one->function(one->object);
}

static void make_key(void)
{
    pthread_key_create(&destructors, destroy_all);
}

int checked___cxa_thread_atexit(void (*function)(void *), void *object)
{
    pthread_once(&once, make_key);
    struct destructor *added = malloc(sizeof(*added));
    *added = (struct destructor){pthread_getspecific(destructors), function, object};
    return pthread_setspecific(destructors, added);
}
