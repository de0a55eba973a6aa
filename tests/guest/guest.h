/* What the cases for Baton's own calls add to the conformance harness. */
#ifndef GUEST_H
#define GUEST_H

#include "../conformance/harness.h"

#include <baton/mailbox.h>
#include <baton/message.h>
#include <baton/semaphore.h>
#include <baton/thread.h>

static inline struct baton_thread_info info_of(int thread)
{
    struct baton_thread_info info;
    CHECK(baton_thread_info(thread - 1, &info) >= 0);
    EQUAL(info.id, thread);
    return info;
}

/* Starts a thread, and returns once it sleeps in one of Baton's calls, whose objects have names. */
static inline struct baton_thread *start_sleeper(baton_body *body, int argument)
{
    struct baton_thread *thread = baton_thread_start(body, argument, "sleeper %d", argument);
    int id = baton_thread_id(thread);
    AWAIT(strchr(info_of(id).waits_for, '"'));
    return thread;
}

#endif
