/* <baton/thread.h>, on top of pthreads and Linux's scheduling calls. */
#define _GNU_SOURCE
#include <baton/thread.h>
#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#define STACK_SIZE ((size_t)256 * 1024)

struct baton_thread {
    pthread_t handle;
    baton_body *body;
    int argument;
    char name[BATON_NAME_SIZE];
    int id; /* written by the thread itself, before it posts id_known */
    sem_t id_known;
};

static void *thread_main(void *argument)
{
    struct baton_thread *thread = argument;
    prctl(PR_SET_NAME, thread->name);
    thread->id = baton_self();
    sem_post(&thread->id_known);
    thread->body(thread->argument);
    return NULL;
}

struct baton_thread *baton_thread_start(baton_body *body, int argument, const char *name, ...)
{
    struct baton_thread *thread = malloc(sizeof *thread);
    if (!thread)
        errx(1, "no memory for another thread; start fewer, or give the machine more --memory");
    thread->body = body;
    thread->argument = argument;
    sem_init(&thread->id_known, 0, 0);

    va_list arguments;
    va_start(arguments, name);
    vsnprintf(thread->name, sizeof thread->name, name, arguments);
    va_end(arguments);

    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int error = pthread_create(&thread->handle, &attributes, thread_main, thread);
    pthread_attr_destroy(&attributes);
    if (error)
        errx(1, "cannot start thread \"%s\": %s; start fewer, or give the machine more --memory",
             thread->name, strerror(error));
    return thread;
}

void baton_thread_join(struct baton_thread *thread)
{
    pthread_join(thread->handle, NULL);
    sem_destroy(&thread->id_known);
    free(thread);
}

int baton_thread_id(struct baton_thread *thread)
{
    while (sem_wait(&thread->id_known) != 0)
        continue; /* a signal handler ran */
    sem_post(&thread->id_known);
    return thread->id;
}

int baton_self(void)
{
    return gettid();
}

int baton_set_priority(int priority)
{
    struct sched_param parameters = {.sched_priority = priority};
    return -pthread_setschedparam(pthread_self(), priority ? SCHED_FIFO : SCHED_OTHER, &parameters);
}

int baton_pin_to_cpu(int cpu)
{
    if (cpu < 0 || cpu >= CPU_SETSIZE)
        return -EINVAL;
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    return sched_setaffinity(0, sizeof cpus, &cpus) == 0 ? 0 : -errno;
}

int baton_cpu_count(void)
{
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : 1;
}

int baton_yield_to(int thread)
{
    return (int)baton_call(BATON_YIELD_TO, thread, 0, 0, 0, 0);
}

int baton_thread_info(int after, struct baton_thread_info *info)
{
    return (int)baton_call(BATON_THREAD_INFO, after, (long)info, 0, 0, 0);
}

int baton_kernel_info(struct baton_kernel_info *info)
{
    return (int)baton_call(BATON_KERNEL_INFO, (long)info, 0, 0, 0, 0);
}
