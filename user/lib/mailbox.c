/* <baton/mailbox.h>: each function is one system call. */
#include <baton/mailbox.h>

baton_mailbox baton_mailbox_create(const char *name, unsigned capacity, unsigned flags)
{
    return (int)baton_call(BATON_MAILBOX_CREATE, (long)name, capacity, flags, 0, 0);
}

baton_mailbox baton_mailbox_connect(const char *name)
{
    return (int)baton_call(BATON_MAILBOX_CONNECT, (long)name, 0, 0, 0, 0);
}

int baton_mailbox_leave(baton_mailbox mailbox)
{
    return (int)baton_call(BATON_MAILBOX_LEAVE, mailbox, 0, 0, 0, 0);
}

int baton_mailbox_destroy(baton_mailbox mailbox)
{
    return (int)baton_call(BATON_MAILBOX_DESTROY, mailbox, 0, 0, 0, 0);
}

int baton_send(baton_mailbox mailbox, const void *data, size_t size)
{
    return baton_send_until(mailbox, data, size, 0, BATON_FOREVER);
}

int baton_try_send(baton_mailbox mailbox, const void *data, size_t size)
{
    return baton_send_until(mailbox, data, size, 0, BATON_NO_WAIT);
}

int baton_send_until(baton_mailbox mailbox, const void *data, size_t size, unsigned priority,
                     uint64_t deadline)
{
    return (int)baton_call(BATON_MAILBOX_SEND, mailbox, (long)data, (long)size, priority,
                           (long)deadline);
}

int baton_receive(baton_mailbox mailbox, void *buffer, size_t size)
{
    return baton_receive_until(mailbox, buffer, size, NULL, BATON_FOREVER);
}

int baton_try_receive(baton_mailbox mailbox, void *buffer, size_t size)
{
    return baton_receive_until(mailbox, buffer, size, NULL, BATON_NO_WAIT);
}

int baton_receive_until(baton_mailbox mailbox, void *buffer, size_t size,
                        struct baton_envelope *envelope, uint64_t deadline)
{
    return (int)baton_call(BATON_MAILBOX_RECEIVE, mailbox, (long)buffer, (long)size, (long)envelope,
                           (long)deadline);
}

int baton_mailbox_arrived(baton_mailbox mailbox)
{
    struct baton_mailbox_status status;
    int error = baton_mailbox_status(mailbox, &status);
    return error < 0 ? error : status.queued + status.senders > 0;
}

int baton_mailbox_status(baton_mailbox mailbox, struct baton_mailbox_status *status)
{
    return (int)baton_call(BATON_MAILBOX_STATUS, mailbox, (long)status, 0, 0, 0);
}
