/* Pipes, with Linux's sizes. */
#include "models/resources.h"

#include "core/heap.h"
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <string.h>

#define PIPE_SIZE 65536

static bool can_read(const struct operation *operation)
{
    const struct resource *pipe = resource_of(operation);
    return pipe->used > 0 || pipe->writers == 0;
}

static bool can_write(const struct operation *operation)
{
    const struct resource *pipe = resource_of(operation);
    return pipe->used + operation->argument <= PIPE_SIZE || pipe->readers == 0;
}

/* Returns the pipe once the request can go ahead, or NULL. */
static struct resource *use(const struct open_file *end, struct request request)
{
    struct resource *pipe = end->resource;
    request.patience = end->flags & O_NONBLOCK ? WAIT_NEVER : WAIT_FOREVER;
    request.interruption = FAILS_UNLESS_RESTARTED;
    if (request.is_ready == can_read && descriptors_write_to(pipe))
        current->remark = "holds the write end";
    int error = resource_use(pipe, request);
    current->remark = NULL;
    return posix_result(error) ? NULL : pipe;
}

/* The bytes that are read stay where they are, because a write only adds after them. */
static ssize_t read_pipe(struct open_file *end, char *buffer, size_t size, size_t *offset UNUSED)
{
    if (size == 0)
        return 0;
    struct resource *pipe = use(end, (struct request){ACTION_READ_FROM, .is_ready = can_read});
    if (!pipe)
        return -1;
    size = MIN(size, pipe->used);
    if (size == 0) {
        trace_action(ACTION_FIND_END);
        return 0;
    }
    const char *bytes = pipe->memory;
    pipe->memory = (char *)bytes + size;
    pipe->used -= size;
    pipe->size -= size;
    resource_change(pipe);
    transfer_give(buffer, bytes, size);
    return (ssize_t)size;
}

static void append(struct resource *pipe, const char *bytes, size_t size)
{
    if (pipe->used + size > pipe->size) {
        pipe->size = 2 * (pipe->used + size) + 256;
        pipe->memory = memcpy(shared_allocate(pipe->size, 0, 0), pipe->memory, pipe->used);
    }
    memcpy((char *)pipe->memory + pipe->used, bytes, size);
    pipe->used += size;
    resource_change(pipe);
}

/* Up to PIPE_BUF bytes go in at once. Another writer may come between two such pieces. */
static ssize_t write_pipe(struct open_file *end, const char *bytes, size_t size,
                          size_t *offset UNUSED)
{
    bytes = transfer_take(bytes, size);
    for (size_t done = 0, length; done < size; done += length) {
        length = MIN(size - done, PIPE_BUF);
        struct request writing = {ACTION_WRITE_TO, .is_ready = can_write, length};
        struct resource *pipe = use(end, writing);
        if (pipe && pipe->readers == 0) {
            signal_raise(SIGPIPE);
            return posix_result(EPIPE);
        }
        if (!pipe)
            return done ? (ssize_t)done : -1;
        append(pipe, bytes + done, length);
    }
    return (ssize_t)size;
}

/* Closes commute with each other, so they count as reads. */
static void close_end(struct open_file *end)
{
    bool writes = (end->flags & O_ACCMODE) == O_WRONLY;
    struct operation closing = operation_on(end->resource->object, writes ? ACTION_CLOSE_WRITE_END
                                                                          : ACTION_CLOSE_READ_END);
    closing.accesses[0].writes = false;
    object_step(closing);
    resource_change(end->resource);
}

static const struct resource_type pipe_type = {"pipe", S_IFIFO, read_pipe, write_pipe, close_end};

SYSTEM_CALL(pipe2, int *ends, int flags)
{
    if (flags & O_DIRECT)
        schedule_abandon("a pipe of packets");
    if (flags & ~(O_NONBLOCK | O_CLOEXEC))
        return posix_result(EINVAL);
    struct resource *pipe = resource_create(&pipe_type, NULL);
    pipe->memory = pipe; /* any address will do for no bytes */
    pipe->links = 1;
    int numbers[2];
    numbers[0] = descriptor_add(pipe, O_RDONLY | flags);
    numbers[1] = descriptor_add(pipe, O_WRONLY | flags);
    give_result(ends, numbers, sizeof(numbers));
    return 0;
}

MODEL(int, pipe, int *ends)
{
    return (int)system_call_run(AS_SYSTEM_CALL(pipe2), (const long[6]){(long)ends});
}
