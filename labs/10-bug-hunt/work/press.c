/* The press. */
#include "shop.h"

#include <pthread.h>

static pthread_mutex_t press;

void press_open(void)
{
    // BEGIN SOLUTION
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&press, &attributes);
    // STARTER pthread_mutex_init(&press, NULL);
    // END SOLUTION
}

void press_run(void (*job)(void))
{
    pthread_mutex_lock(&press);
    job();
    pthread_mutex_unlock(&press);
}
