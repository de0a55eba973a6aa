/* Two threads wake each other, as often as the argument says. */
#include <baton/semaphore.h>
#include <baton/thread.h>
#include <stdlib.h>

static baton_semaphore turns[2];
static long rounds;

static void play(int me)
{
    baton_set_priority(1);
    for (long i = 0; i < rounds; i++) {
        baton_wait(turns[me]);
        baton_signal(turns[!me]);
    }
}

int main(int argc, char **argv)
{
    rounds = strtol(argv[argc - 1], NULL, 10);
    turns[0] = baton_counting_semaphore(1, "ping");
    turns[1] = baton_counting_semaphore(0, "pong");
    struct baton_thread *other = baton_thread_start(play, 1, "pong");
    play(0);
    baton_thread_join(other);
}
