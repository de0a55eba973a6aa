/* A program, for what the kernel does behind its back: saving registers, and flushing TLBs. */
#define _GNU_SOURCE
#include <assert.h>
#include <fenv.h>
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static void move_to(int cpu)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    assert(sched_setaffinity(0, sizeof(set), &set) == 0);
}

static double sum_doubles(long seed)
{
    double sum = 0;
    for (int i = 1; i < 20000; i++)
        sum += (double)seed / i;
    return sum;
}

static long double sum_long_doubles(long seed)
{
    long double sum = 0;
    for (int i = 1; i < 5000; i++)
        sum += (long double)seed / i;
    return sum;
}

/* Each thread rounds in its own way, and only some use long double. */
static void *compute(void *argument)
{
    static const int roundings[] = {FE_TONEAREST, FE_TONEAREST, FE_UPWARD, FE_DOWNWARD};
    long me = (long)argument;
    assert(fegetround() == FE_TONEAREST);
    fesetround(roundings[me]);
    double narrow = sum_doubles(me + 1);
    long double wide = me % 2 ? sum_long_doubles(me) : 0;
    for (int round = 0; round < 20; round++) {
        assert(sum_doubles(me + 1) == narrow && (me % 2 == 0 || sum_long_doubles(me) == wide));
        sched_yield();
        assert(fegetround() == roundings[me]);
    }
    return NULL;
}

static void floating_point_state_is_each_threads_own(void)
{
    pthread_t threads[4];
    for (long i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, compute, (void *)i);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
}

static volatile long *page;
static atomic_int stage;
static sigjmp_buf escape;

static void on_fault(int number)
{
    siglongjmp(escape, number);
}

/* It makes no system call while the page is changed, so only a shootdown can tell it. */
static void *write_on_other_cpu(void *unused)
{
    (void)unused;
    move_to(1);
    if (sigsetjmp(escape, 1))
        return "faulted";
    *page = 1;
    for (stage = 1; stage == 1;)
        continue;
    *page = 2;
    return NULL;
}

static void *write_after(void (*change)(void))
{
    pthread_t writer;
    void *faulted;
    page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    stage = 0;
    pthread_create(&writer, NULL, write_on_other_cpu, NULL);
    while (stage == 0)
        sched_yield();
    change();
    stage = 2;
    pthread_join(writer, &faulted);
    return faulted;
}

static void unmap(void)
{
    assert(munmap((void *)page, 4096) == 0);
}

static void protect(void)
{
    assert(mprotect((void *)page, 4096, PROT_READ) == 0);
}

static int written[2];

static void share_with_child(void)
{
    char byte;
    if (fork() == 0)
        _exit(read(written[0], &byte, 1) == 1 && *page == 1 ? 0 : 1);
}

static void other_cpus_forget_a_changed_mapping(void)
{
    signal(SIGSEGV, on_fault);
    assert(write_after(unmap) && write_after(protect));
    int status;
    assert(pipe(written) == 0 && !write_after(share_with_child) && *page == 2);
    assert(write(written[1], "", 1) == 1 && wait(&status) > 0 && status == 0);
}

int main(void)
{
    move_to(0);
    floating_point_state_is_each_threads_own();
    if (sysconf(_SC_NPROCESSORS_ONLN) > 1)
        other_cpus_forget_a_changed_mapping();
    puts("passed");
    return 0;
}
