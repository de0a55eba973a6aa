/* One thread with a little of everything that gdb can look at. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static _Thread_local int mine = 41;
static int untouched[8192];

static int twice(int number)
{
    int doubled = 2 * number;
    return doubled; /* LINE_return */
}

static void on_signal(int number)
{
    mine += number; /* LINE_handler */
}

int main(int argc, char **argv)
{
    int total = twice(argc > 1 ? (int)strtol(argv[1], NULL, 10) : 0);
    close(-1);
    write(1, "hello\n", 6); /* LINE_write */
    signal(SIGUSR1, on_signal);
    raise(SIGUSR1);
    printf("total %d, untouched %d\n", total, untouched[4096]);
    return 3;
}
