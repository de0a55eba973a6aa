/* Programs for test_check_seeded.py. The first argument names one. */
#define _GNU_SOURCE
#include <assert.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sem.h>
#include <sys/swap.h>
#include <sys/wait.h>
#include <unistd.h>

static atomic_int total;
static int *_Atomic pointer = &(int){1};
static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static pthread_barrier_t barrier;

static void run_two(void *(*body)(void *))
{
    pthread_t other;
    pthread_create(&other, NULL, body, (void *)1);
    body(NULL);
    pthread_join(other, NULL);
}

static void *add(void *unused)
{
    total = total + 1;
    return unused;
}

static void *use_or_clear(void *clears)
{
    if (clears) {
        pointer = NULL;
    } else if (pointer) {
        total = 0;
        total = *pointer; /* the crash */
    }
    return NULL;
}

static void *lock_both(void *first)
{
    pthread_mutex_lock(&locks[first != NULL]);
    pthread_barrier_wait(&barrier);
    pthread_mutex_lock(&locks[first == NULL]);
    return NULL;
}

static void *add_on_own_cpu(void *cpu)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET((long)cpu, &set);
    assert(sched_setaffinity(0, sizeof set, &set) == 0 && sched_getcpu() == (long)cpu);
    return NULL;
}

static void do_nothing(int number)
{
    (void)number;
}

static int lost_update(void)
{
    run_two(add);
    assert(total == 2); /* the assertion */
    return 0;
}

static int prints_total(void)
{
    run_two(add);
    return printf("%d\n", total) < 0;
}

static int exits_with_loss(void)
{
    run_two(add);
    return 2 - total;
}

static int child_crashes(void)
{
    if (fork() == 0)
        run_two(use_or_clear);
    else
        wait(NULL);
    return 0;
}

static int cycle_beside_main(void)
{
    pthread_t threads[2];
    pthread_barrier_init(&barrier, NULL, 2);
    for (long i = 0; i < 2; i++)
        pthread_create(&threads[i], NULL, lock_both, (void *)i);
    return sleep(1);
}

/* If the signal comes first, then only Ctrl-C ends the pause. */
static int misses_signal(void)
{
    signal(SIGINT, do_nothing);
    signal(SIGUSR1, do_nothing);
    if (fork() == 0)
        return kill(getppid(), SIGUSR1);
    pause();
    return 0;
}

static int kills_child(void)
{
    pid_t child = fork();
    if (child == 0)
        return pause();
    kill(child, SIGABRT);
    wait(NULL);
    return raise(SIGTERM);
}

static int exits_with_3(void)
{
    run_two(add);
    return 3;
}

static int prints_for_ever(void)
{
    while (puts("tick") >= 0)
        sleep(1);
    return 1;
}

static int serves(void)
{
    int server = socket(AF_INET, SOCK_STREAM, 0);
    struct sockaddr_in address = {AF_INET, htons(8000), {htonl(INADDR_LOOPBACK)}, {0}};
    assert(bind(server, (struct sockaddr *)&address, sizeof address) == 0);
    assert(listen(server, 1) == 0);
    return accept(server, NULL, NULL);
}

static int waits_for_control_c(void)
{
    signal(SIGINT, do_nothing);
    return pause();
}

/* Leaves behind all that it can, and finds none of it at its start. */
static int litters(void)
{
    char line[8] = "";
    int given = open("given.txt", O_RDWR);
    assert(getpid() == 2 && kill(3, 0) < 0);
    assert(read(given, line, sizeof line) == 4 && write(given, "more", 4) == 4);
    assert(open("new.txt", O_CREAT | O_EXCL, 0666) >= 0);
    assert(shm_open("/memory", O_CREAT | O_EXCL, 0666) >= 0);
    assert(semget(1, 1, IPC_CREAT | IPC_EXCL | 0666) >= 0);
    assert(fgets(line, sizeof line, stdin) && strcmp(line, "input\n") == 0);
    assert(unlink("/bin/sh") == 0 && unlink("/seeded_cases") == 0);
    if (fork() == 0)
        pause();
    run_two(add);
    return 0;
}

static int pins_threads(void)
{
    assert(sysconf(_SC_NPROCESSORS_ONLN) == 2);
    run_two(add_on_own_cpu);
    return 0;
}

static int spins(void)
{
    while (total == 0)
        continue;
    return 0;
}

static void give_up(int number)
{
    (void)number;
    abort();
}

/* On a real CPU the sum takes far less than the alarm allows. */
static int has_watchdog(void)
{
    signal(SIGALRM, give_up);
    alarm(1);
    for (volatile int i = 0; i < 40000000; i++)
        continue;
    return 0;
}

static int needs_missing_call(void)
{
    assert(swapoff("/none") == 0);
    return 0;
}

int main(int argc, char **argv)
{
#define CASE(name)                                                                                 \
    if (argc > 1 && strcmp(argv[1], #name) == 0)                                                   \
    return name()
    CASE(lost_update);
    CASE(prints_total);
    CASE(exits_with_loss);
    CASE(child_crashes);
    CASE(cycle_beside_main);
    CASE(misses_signal);
    CASE(kills_child);
    CASE(exits_with_3);
    CASE(prints_for_ever);
    CASE(serves);
    CASE(waits_for_control_c);
    CASE(litters);
    CASE(pins_threads);
    CASE(spins);
    CASE(has_watchdog);
    CASE(needs_missing_call);
    abort();
}
