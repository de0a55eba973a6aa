/* Programs that never end, and ignore Ctrl-C. Each says "ready" when it has done its worst. */
#include "abuse.h"

static _Noreturn void say_ready_and(bool spin)
{
    write(STDOUT_FILENO, "ready\n", 6);
    for (;;)
        if (!spin)
            sleep(3600);
}

static void *spin(void *nothing)
{
    for (;;)
        continue;
    return nothing;
}

CASE(spinning_at_top_priority)
{
    signal(SIGINT, SIG_IGN);
    FAILS(sched_setscheduler(2, SCHED_OTHER, &(struct sched_param){0}), EPERM); /* the shell */
    pin_to_cpu(0);
    run_fifo(99);
    pthread_attr_t elsewhere;
    OK(pthread_attr_init(&elsewhere));
    for (unsigned long cpu = 1, set = 2; cpu < kernel_info().cpus; cpu++, set *= 2) {
        OK(pthread_attr_setaffinity_np(&elsewhere, sizeof set, (cpu_set_t *)&set));
        OK(pthread_create(&(pthread_t){0}, &elsewhere, spin, NULL));
    }
    say_ready_and(true);
}

CASE(forking)
{
    signal(SIGINT, SIG_IGN);
    if (fork() == 0)
        for (;;)
            if (fork() < 0)
                sleep(1);
    AWAIT(kernel_info().pages_free < 600);
    say_ready_and(false);
}

CASE(holding_all_memory)
{
    static char text[BATON_MESSAGE_MAX];
    signal(SIGINT, SIG_IGN);
    own_all_pages();
    long mailbox = syscall(BATON_MAILBOX_CREATE, "hoard", BATON_MAILBOX_MAX, BATON_PRIVATE);
    for (long size = sizeof text; size > 0;) {
        if (syscall(BATON_MAILBOX_SEND, mailbox, text, size, 0, BATON_NO_WAIT) == 0)
            continue;
        if (errno == EAGAIN)
            mailbox = syscall(BATON_MAILBOX_CREATE, "hoard", BATON_MAILBOX_MAX, BATON_PRIVATE);
        else
            size /= 2;
    }
    say_ready_and(false);
}

static void *count_in_the_kernel(void *nothing)
{
    for (struct baton_counter_result result;;)
        syscall(BATON_SHARED_COUNTER, BATON_SPINLOCK, 1, 10000000, &result);
    return nothing;
}

CASE(working_in_the_kernel)
{
    signal(SIGINT, SIG_IGN);
    for (int i = 0; i < 30; i++)
        start(count_in_the_kernel, NULL);
    say_ready_and(false);
}
