/* C11's <threads.h> in terms of pthreads, whose types it shares in the C library. */
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <threads.h>

static int result_of(int error)
{
    if (error == EBUSY || error == ETIMEDOUT)
        return error == EBUSY ? thrd_busy : thrd_timedout;
    return error ? thrd_error : thrd_success;
}

/* Both machines return an int in the register in which they return a pointer. */
int checked_thrd_create(pthread_t *thread, void *(*routine)(void *), void *argument)
{
    return result_of(pthread_create(thread, NULL, routine, argument));
}

int checked_thrd_join(pthread_t thread, int *result)
{
    void *returned = NULL;
    int error = pthread_join(thread, &returned);
    if (!error && result)
        *result = (int)(intptr_t)returned;
    return result_of(error);
}

void checked_thrd_exit(int result)
{
    pthread_exit((void *)(intptr_t)result);
}

int checked_thrd_detach(pthread_t thread)
{
    return result_of(pthread_detach(thread));
}

pthread_t checked_thrd_current(void)
{
    return pthread_self();
}

int checked_thrd_sleep(const struct timespec *time, struct timespec *rest)
{
    if (nanosleep(time, rest) == 0)
        return 0;
    return errno == EINTR ? -1 : -2;
}

void checked_thrd_yield(void)
{
    sched_yield();
}

int checked_mtx_init(pthread_mutex_t *mutex, int type)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (type & mtx_recursive)
        pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    return result_of(pthread_mutex_init(mutex, &attributes));
}

int checked_mtx_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline)
{
    return result_of(pthread_mutex_timedlock(mutex, deadline));
}

int checked_cnd_init(pthread_cond_t *condition)
{
    return result_of(pthread_cond_init(condition, NULL));
}

int checked_cnd_wait(pthread_cond_t *condition, pthread_mutex_t *mutex)
{
    return result_of(pthread_cond_wait(condition, mutex));
}

int checked_cnd_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                          const struct timespec *deadline)
{
    return result_of(pthread_cond_timedwait(condition, mutex, deadline));
}

#define SAME_AS(name, pthread_name)                                                                \
    int checked_##name(void *object)                                                               \
    {                                                                                              \
        return result_of(pthread_name(object));                                                    \
    }

SAME_AS(mtx_lock, pthread_mutex_lock)
SAME_AS(mtx_trylock, pthread_mutex_trylock)
SAME_AS(mtx_unlock, pthread_mutex_unlock)
SAME_AS(mtx_destroy, pthread_mutex_destroy)
SAME_AS(cnd_signal, pthread_cond_signal)
SAME_AS(cnd_broadcast, pthread_cond_broadcast)
SAME_AS(cnd_destroy, pthread_cond_destroy)

void checked_call_once(pthread_once_t *once, void (*initialize)(void))
{
    pthread_once(once, initialize);
}

int checked_tss_create(pthread_key_t *key, void (*destructor)(void *))
{
    return result_of(pthread_key_create(key, destructor));
}

void checked_tss_delete(pthread_key_t key)
{
    pthread_key_delete(key);
}

void *checked_tss_get(pthread_key_t key)
{
    return pthread_getspecific(key);
}

int checked_tss_set(pthread_key_t key, void *value)
{
    return result_of(pthread_setspecific(key, value));
}
