/* Gets signals from itself, from a timer and from gdb. A second thread sleeps until one comes. */
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/time.h>
#include <unistd.h>

#define REAL_TIME 40

static volatile sig_atomic_t got[NSIG];
static volatile sig_atomic_t has_begun;
static _Thread_local volatile sig_atomic_t last;

static void note(int number)
{
    got[number]++;
    last = number;
}

static void show(const char *when)
{
    dprintf(1, "= %s: last %d, USR1 %d, USR2 %d\n", when, last, got[SIGUSR1], got[SIGUSR2]);
}

static void *sleeper(void *unused)
{
    has_begun = 1;
    while (!last)
        usleep(1000);
    dprintf(1, "= the sleeper got %d\n", last);
    return unused;
}

int main(void)
{
    signal(SIGUSR1, note);
    signal(SIGUSR2, note);
    signal(SIGALRM, note);
    signal(REAL_TIME, note);
    show("start");

    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 1000}, NULL);
    while (!got[SIGALRM])
        continue;
    show("timer");

    raise(SIGUSR1);
    raise(SIGUSR1);
    raise(SIGUSR1);
    show("raised");
    raise(SIGWINCH);
    raise(SIGTERM);

    pthread_t thread;
    pthread_create(&thread, NULL, sleeper, NULL);
    while (!has_begun)
        usleep(1000);
    pthread_join(thread, NULL); /* LINE_join */
    show("joined");
}
