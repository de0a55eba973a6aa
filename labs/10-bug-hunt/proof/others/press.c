/* A priority ceiling: whoever uses the press is as urgent as any caller can be. */
#include "shop.h"

#include <baton/semaphore.h>
#include <baton/thread.h>

static baton_semaphore press;

void press_open(void)
{
    press = baton_binary_semaphore(1, "press");
}

void press_run(void (*job)(void))
{
    struct baton_thread_info self;
    baton_thread_info(baton_self() - 1, &self);
    baton_set_priority(50);
    baton_wait(press);
    job();
    baton_signal(press);
    baton_set_priority((int)self.base_priority);
}
