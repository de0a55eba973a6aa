/* Indirect message passing: named mailboxes, and ports, which have one receiver.
 *
 * Every function returns a negative errno on failure:
 *   EAGAIN     it would have had to wait       ETIMEDOUT  the deadline passed
 *   EIDRM      the mailbox was destroyed       EPERM      only a port's creator receives
 *   EMSGSIZE   the message is too long; one that does not fit the buffer stays in the mailbox
 *   EPIPE      a process that used the mailbox ended without leaving, and no other is left.
 *              This is told once: to those who wait then, or else to the next who would.
 * A send that fails has delivered nothing. */
#ifndef BATON_MAILBOX_H
#define BATON_MAILBOX_H

#include <baton/call.h>
#include <stddef.h>

typedef int baton_mailbox;

/* With capacity 0, sender and receiver wait for each other. Flags: BATON_BY_PRIORITY, BATON_PORT,
 * BATON_PRIVATE. The mailbox lasts until it is destroyed or all have left. Or -EEXIST. */
baton_mailbox baton_mailbox_create(const char *name, unsigned capacity, unsigned flags);
baton_mailbox baton_mailbox_connect(const char *name); /* or -ENOENT */
int baton_mailbox_leave(baton_mailbox mailbox);
int baton_mailbox_destroy(baton_mailbox mailbox);

int baton_send(baton_mailbox mailbox, const void *data, size_t size);
int baton_try_send(baton_mailbox mailbox, const void *data, size_t size);
int baton_send_until(baton_mailbox mailbox, const void *data, size_t size, unsigned priority,
                     uint64_t deadline);

/* These return the message's size. The envelope may be NULL. */
int baton_receive(baton_mailbox mailbox, void *buffer, size_t size);
int baton_try_receive(baton_mailbox mailbox, void *buffer, size_t size);
int baton_receive_until(baton_mailbox mailbox, void *buffer, size_t size,
                        struct baton_envelope *envelope, uint64_t deadline);

/* 1 if a receive would find a message now, else 0. */
int baton_mailbox_arrived(baton_mailbox mailbox);
int baton_mailbox_status(baton_mailbox mailbox, struct baton_mailbox_status *status);

#endif
