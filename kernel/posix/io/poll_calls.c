/* poll() and select(): two ways to ask the same question. */
#include "posix/calls.h"
#include "posix/io/poll.h"

#include <asm/poll.h>

#define SET_BITS  1024 /* FD_SETSIZE */
#define SET_WORDS (SET_BITS / 64)

struct poll_request {
    uintptr_t entries;
    unsigned count;
};

/* The sets are for reading, for writing, and for urgent data, which no file here has. */
struct select_request {
    int count;
    uint64_t wanted[3][SET_WORDS];
    uint64_t found[3][SET_WORDS];
};

static long scan_entries(void *argument, struct poller *poller)
{
    struct poll_request *request = argument;
    long ready = 0;
    for (unsigned i = 0; i < request->count; i++) {
        struct pollfd entry;
        uintptr_t address = request->entries + i * sizeof(entry);
        if (user_read(&entry, address, sizeof(entry)))
            return -EFAULT;
        short reads = entry.events & (POLLIN | POLLRDNORM); /* two names for one thing */
        short writes = entry.events & (POLLOUT | POLLWRNORM);
        unsigned wanted = (reads ? READY_TO_READ : 0) | (writes ? READY_TO_WRITE : 0);
        unsigned found =
            entry.fd < 0 ? 0
                         : poll_descriptor(entry.fd, wanted | (entry.events & POLLRDHUP), poller);
        short events = (found & ~wanted) | (found & READY_TO_READ ? reads : 0) |
                       (found & READY_TO_WRITE ? writes : 0);
        if (user_write(address + offsetof(struct pollfd, revents), &events, sizeof(events)))
            return -EFAULT;
        ready += events != 0;
    }
    return ready;
}

static long scan_sets(void *argument, struct poller *poller)
{
    static const unsigned asks[] = {READY_TO_READ, READY_TO_WRITE, 0};
    static const unsigned counts[] = {READY_TO_READ | READY_HUNG_UP | READY_ERROR,
                                      READY_TO_WRITE | READY_ERROR, 0};
    struct select_request *request = argument;
    long ready = 0;
    for (int set = 0; set < 3; set++) {
        for (int descriptor = 0; descriptor < request->count; descriptor++) {
            uint64_t bit = request->wanted[set][descriptor / 64] & 1UL << descriptor % 64;
            unsigned events = bit ? poll_descriptor(descriptor, asks[set], poller) : 0;
            if (events == READY_INVALID)
                return -EBADF;
            if (events & counts[set]) {
                request->found[set][descriptor / 64] |= bit;
                ready++;
            }
        }
    }
    return ready;
}

/* Waits with this signal mask, if there is one, and tells the program how much time is left. */
static long await(poll_scan *scan, void *request, uintptr_t timeout, uintptr_t set, size_t set_size)
{
    uint64_t deadline;
    long result = deadline_read(&deadline, timeout, FROM_NOW);
    if (result || (result = mask_borrow(set, set_size)))
        return result;
    result = poll_until(scan, request, deadline);
    signal_return_mask(result == -EINTR);
    if (timeout)
        time_left_write(timeout, deadline); /* it may be read-only */
    return result == -ETIMEDOUT ? 0 : on_signal(result, RESTART_UNHANDLED);
}

long sys_ppoll(uintptr_t entries, unsigned count, uintptr_t timeout, uintptr_t set, size_t set_size)
{
    if (count == 0 && !timeout && !set)
        return sys_pause(); /* newer machines have no call of its own for that */
    struct poll_request request = {entries, count};
    return count > MAX_DESCRIPTORS ? -EINVAL
                                   : await(scan_entries, &request, timeout, set, set_size);
}

long sys_poll(uintptr_t entries, unsigned count, int milliseconds)
{
    struct poll_request request = {entries, count};
    uint64_t deadline = milliseconds < 0 ? FOREVER : clock_now() + milliseconds * 1000000UL;
    long result = count > MAX_DESCRIPTORS ? -EINVAL : poll_until(scan_entries, &request, deadline);
    return result == -ETIMEDOUT ? 0 : on_signal(result, RESTART_UNHANDLED);
}

long sys_pselect6(int count, uintptr_t reads, uintptr_t writes, uintptr_t errors, uintptr_t timeout,
                  uintptr_t mask_and_size)
{
    const uintptr_t sets[] = {reads, writes, errors};
    if (count < 0)
        return -EINVAL;
    struct select_request request = {.count = MIN(count, SET_BITS)};
    size_t size = (request.count + 63) / 64 * sizeof(uint64_t);
    uint64_t mask[2] = {0};
    if (mask_and_size && user_read(mask, mask_and_size, sizeof(mask)))
        return -EFAULT;
    for (int set = 0; set < 3; set++) {
        if (sets[set] && user_read(request.wanted[set], sets[set], size))
            return -EFAULT;
    }
    long result = await(scan_sets, &request, timeout, mask[0], mask[1]);
    for (int set = 0; set < 3 && result >= 0; set++) {
        if (sets[set] && user_write(sets[set], request.found[set], size))
            return -EFAULT;
    }
    return result;
}
