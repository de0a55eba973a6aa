/* Direct messages: every thread has an inbox, a mailbox from which it alone receives. */
#pragma once

#include "ipc/mailbox.h"

struct inbox {
    struct mailbox mailbox;
    struct spinlock watchers_lock;
    struct list watchers; /* guarded by watchers_lock: receives that named this thread */
    bool ended;           /* guarded by watchers_lock */
};

void inbox_init(struct inbox *inbox, const char *name, int owner, unsigned capacity);

/* Receives as mailbox_receive() does, but fails with -ESRCH rather than wait for a named sender
 * that has ended. `sender` is that thread's inbox, or NULL if there is no such thread. */
int inbox_receive(struct inbox *inbox, struct inbox *sender, struct transfer *receive,
                  uint64_t deadline);

/* The owner is ending: all who send to it, or wait to hear from it, fail with -ESRCH. */
void inbox_close(struct inbox *inbox);
