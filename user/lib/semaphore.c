/* <baton/semaphore.h>: each function is one system call. */
#include <baton/semaphore.h>
#include <stdarg.h>
#include <stdio.h>

static baton_semaphore create(unsigned value, unsigned limit, const char *format, va_list arguments)
{
    char name[BATON_NAME_SIZE];
    vsnprintf(name, sizeof name, format, arguments);
    return (int)baton_call(BATON_SEMAPHORE_CREATE, (long)name, value, limit, 0, 0);
}

baton_semaphore baton_counting_semaphore(unsigned value, const char *name, ...)
{
    va_list arguments;
    va_start(arguments, name);
    baton_semaphore semaphore = create(value, BATON_SEMAPHORE_MAX, name, arguments);
    va_end(arguments);
    return semaphore;
}

baton_semaphore baton_binary_semaphore(unsigned value, const char *name, ...)
{
    va_list arguments;
    va_start(arguments, name);
    baton_semaphore semaphore = create(value, 1, name, arguments);
    va_end(arguments);
    return semaphore;
}

int baton_wait(baton_semaphore semaphore)
{
    return baton_wait_until(semaphore, BATON_FOREVER);
}

int baton_try_wait(baton_semaphore semaphore)
{
    return baton_wait_until(semaphore, BATON_NO_WAIT);
}

int baton_wait_until(baton_semaphore semaphore, uint64_t deadline)
{
    return (int)baton_call(BATON_SEMAPHORE_WAIT, semaphore, (long)deadline, 0, 0, 0);
}

int baton_signal(baton_semaphore semaphore)
{
    return baton_signal_n(semaphore, 1);
}

int baton_signal_n(baton_semaphore semaphore, unsigned count)
{
    return (int)baton_call(BATON_SEMAPHORE_SIGNAL, semaphore, count, 0, 0, 0);
}

int baton_semaphore_status(baton_semaphore semaphore, struct baton_semaphore_status *status)
{
    return (int)baton_call(BATON_SEMAPHORE_STATUS, semaphore, (long)status, 0, 0, 0);
}

int baton_semaphore_destroy(baton_semaphore semaphore)
{
    return (int)baton_call(BATON_SEMAPHORE_DESTROY, semaphore, 0, 0, 0, 0);
}
