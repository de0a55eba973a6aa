/* Waiting for any one of several files. */
#pragma once

#include "file/file.h"

/* What would not block. The values are Linux's POLLIN and the like. */
#define READY_TO_READ     0x01U
#define READY_TO_WRITE    0x04U
#define READY_ERROR       0x08U   /* nobody reads any more */
#define READY_HUNG_UP     0x10U   /* nobody writes any more */
#define READY_INVALID     0x20U   /* there is no such descriptor */
#define READY_INPUT_ENDED 0x2000U /* a socket's peer writes no more */

struct poller; /* one call of poll() or select() */

/* The pollers of one file. */
struct poll_list {
    struct list watches; /* guarded by the lock in poll.c */
    _Atomic int count;   /* may be read without it */
};

/* What this descriptor is ready for. May sleep. */
unsigned poll_descriptor(int descriptor, unsigned wanted, struct poller *poller);

/* Calls `scan` until it returns other than 0. Gives up as wait_queue_sleep_until() does, or with
 * -ENOMEM. */
typedef long poll_scan(void *request, struct poller *poller);
long poll_until(poll_scan *scan, void *request, uint64_t deadline);

/* The file has changed, under its own lock, and may now be ready. A handler may call this. */
void poll_notify(struct poll_list *list);
