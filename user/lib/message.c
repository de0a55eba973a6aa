/* <baton/message.h>: each function is one system call. */
#include <baton/message.h>

int baton_send_to(int receiver, const void *data, size_t size)
{
    return baton_send_to_until(receiver, data, size, BATON_FOREVER);
}

int baton_send_to_until(int receiver, const void *data, size_t size, uint64_t deadline)
{
    return (int)baton_call(BATON_MESSAGE_SEND, receiver, (long)data, (long)size, (long)deadline, 0);
}

int baton_post_to(int receiver, const void *data, size_t size)
{
    return (int)baton_call(BATON_MESSAGE_POST, receiver, (long)data, (long)size, 0, 0);
}

int baton_receive_from(int sender, void *buffer, size_t size, struct baton_envelope *envelope)
{
    return baton_receive_from_until(sender, buffer, size, envelope, BATON_FOREVER);
}

int baton_receive_from_until(int sender, void *buffer, size_t size, struct baton_envelope *envelope,
                             uint64_t deadline)
{
    return (int)baton_call(BATON_MESSAGE_RECEIVE, sender, (long)buffer, (long)size, (long)envelope,
                           (long)deadline);
}

int baton_arrived_from(int sender)
{
    return (int)baton_call(BATON_MESSAGE_ARRIVED, sender, 0, 0, 0, 0);
}
