/* Direct message passing: to a thread, and from a named thread or from BATON_ANYONE.
 * Threads go by the id that gettid() gives, in any process. Errors are those of
 * <baton/mailbox.h>, and -ESRCH when the other thread has ended. */
#ifndef BATON_MESSAGE_H
#define BATON_MESSAGE_H

#include <baton/call.h>
#include <stddef.h>

/* Returns once the receiver has the message. */
int baton_send_to(int receiver, const void *data, size_t size);
int baton_send_to_until(int receiver, const void *data, size_t size, uint64_t deadline);

/* Never waits: the message joins the receiver's inbox, or -EAGAIN if that is full. */
int baton_post_to(int receiver, const void *data, size_t size);

/* These return the message's size. The envelope may be NULL. */
int baton_receive_from(int sender, void *buffer, size_t size, struct baton_envelope *envelope);
int baton_receive_from_until(int sender, void *buffer, size_t size, struct baton_envelope *envelope,
                             uint64_t deadline);

/* 1 if a receive from this sender would find a message now, else 0. */
int baton_arrived_from(int sender);

#endif
