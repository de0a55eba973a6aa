/* A pipe is the bounded buffer, written as a monitor: one mutex and two condition variables. */
#include "posix/io/pipe.h"

#include "posix/process/process.h"
#include "sync/condvar.h"

#define PIPE_ATOMIC 4096 /* a write up to this size is never mixed with another */

struct pipe {
    struct mutex mutex; /* guards the rest */
    struct condvar has_data;
    struct condvar has_room;
    struct condvar was_opened;
    char *pages[PIPE_PAGES]; /* each allocated when first written */
    size_t read;             /* these two only grow */
    size_t written;
    struct side {
        _Atomic int open;          /* ends that are open now */
        unsigned opened;           /* ends that were ever opened */
        struct poll_list *pollers; /* those who wait at this side, or NULL */
        bool is_shut;              /* by shutdown(), which ends a side without closing it */
    } readers, writers;
};

struct pipe_end {
    struct open_inode open;
    unsigned writers_gone; /* those that had closed before this end was opened */
};

INLINE struct pipe *pipe_of(struct file *file)
{
    return ((struct pipe_end *)file)->open.inode->pipe;
}

INLINE struct side *side_of(struct file *end)
{
    return end->readable ? &pipe_of(end)->readers : &pipe_of(end)->writers;
}

/* Copies between the ring, at *position, and a buffer. Returns the count, or an error. */
static long copy(struct pipe *pipe, size_t *position, uintptr_t buffer, size_t size, bool is_user)
{
    for (size_t done = 0; done < size;) {
        char **page = &pipe->pages[*position / PAGE_SIZE % PIPE_PAGES];
        size_t within = *position % PAGE_SIZE;
        size_t part = MIN(size - done, PAGE_SIZE - within);
        if (!*page)
            *page = page_alloc_dirty();
        int error = 0;
        if (!*page)
            error = -ENOMEM;
        else if (position == &pipe->read)
            error = user_write(buffer + done, *page + within, part);
        else if (is_user)
            error = user_read(*page + within, buffer + done, part);
        else
            memcpy(*page + within, (char *)buffer + done, part);
        if (error)
            return done > 0 ? (long)done : error;
        *position += part;
        done += part;
    }
    return (long)size;
}

static bool has_ended(const struct side *side)
{
    return side->open == 0 || side->is_shut;
}

static void notify(struct side *side)
{
    if (side->pollers)
        poll_notify(side->pollers);
}

/* Wakes everybody who waits at one side. */
static void announce(struct side *side, struct condvar *change)
{
    condvar_broadcast(change);
    notify(side);
}

long pipe_take(struct file *file, uintptr_t to, size_t size, uint64_t deadline, bool peeks)
{
    struct pipe *pipe = pipe_of(file);
    long result = 0;
    mutex_lock(&pipe->mutex);
    while (result == 0 && size > 0 && pipe->read == pipe->written && !has_ended(&pipe->writers))
        result = condvar_wait_until(&pipe->has_data, &pipe->mutex, deadline);
    if (result == 0)
        result = copy(pipe, &pipe->read, to, MIN(size, pipe->written - pipe->read), true);
    if (result > 0 && peeks)
        pipe->read -= result;
    else if (result > 0)
        announce(&pipe->writers, &pipe->has_room);
    if (pipe->read != pipe->written)
        condvar_signal(&pipe->has_data);
    mutex_unlock(&pipe->mutex);
    return result;
}

static long pipe_read(struct file *file, uintptr_t to, size_t size, uint64_t deadline)
{
    return pipe_take(file, to, size, deadline, false);
}

/* Sets *error to what stopped the write, even if some bytes were written first. */
static long fill(struct file *file, uintptr_t from, size_t size, bool is_user, uint64_t deadline,
                 int *error)
{
    struct pipe *pipe = pipe_of(file);
    size_t needed = size <= PIPE_ATOMIC ? size : 1;
    size_t done = 0;
    long result = 0;
    mutex_lock(&pipe->mutex);
    while (result >= 0 && done < size) {
        size_t room = PIPE_SIZE - (pipe->written - pipe->read);
        if (has_ended(&pipe->readers)) {
            result = -EPIPE;
        } else if (room < needed) {
            result = condvar_wait_until(&pipe->has_room, &pipe->mutex, deadline);
        } else {
            result = copy(pipe, &pipe->written, from + done, MIN(size - done, room), is_user);
            done += MAX(result, 0);
            /* One reader is enough. If it leaves some data, it wakes the next. */
            condvar_signal(&pipe->has_data);
            notify(&pipe->readers);
        }
    }
    mutex_unlock(&pipe->mutex);
    *error = (int)MIN(result, 0);
    return done > 0 ? (long)done : result;
}

void pipe_raise_signal(void)
{
    struct thread *self = thread_current();
    signal_send(self->process, self,
                &(struct signal_info){.number = SIGPIPE, .sender = self->process->id});
}

long pipe_give(struct file *file, uintptr_t from, size_t size, bool is_user, uint64_t deadline)
{
    int error;
    return fill(file, from, size, is_user, deadline, &error);
}

long pipe_put(struct file *file, uintptr_t from, size_t size, bool is_user)
{
    int error;
    long result = fill(file, from, size, is_user, file_deadline(file), &error);
    if (error == -EPIPE)
        pipe_raise_signal();
    return result;
}

static long pipe_write(struct file *file, uintptr_t from, size_t size)
{
    return pipe_put(file, from, size, true);
}

static unsigned pipe_ready(struct file *file, unsigned wanted)
{
    (void)wanted;
    struct pipe *pipe = pipe_of(file);
    mutex_lock(&pipe->mutex);
    size_t used = pipe->written - pipe->read;
    bool had_writer = pipe->writers.opened != ((struct pipe_end *)file)->writers_gone;
    unsigned ready = 0;
    if (file->readable)
        ready |= (used > 0 ? READY_TO_READ : 0) |
                 (had_writer && has_ended(&pipe->writers) ? READY_HUNG_UP : 0);
    if (file->writable)
        ready |= (used <= PIPE_SIZE - PIPE_ATOMIC ? READY_TO_WRITE : 0) |
                 (has_ended(&pipe->readers) ? READY_ERROR : 0);
    mutex_unlock(&pipe->mutex);
    return ready;
}

/* A named pipe outlives its ends, but what it holds does not. */
static void pipe_close(struct file *file)
{
    struct pipe *pipe = pipe_of(file);
    mutex_lock(&pipe->mutex);
    if (file->readable && --pipe->readers.open == 0)
        announce(&pipe->writers, &pipe->has_room);
    if (file->writable && --pipe->writers.open == 0)
        announce(&pipe->readers, &pipe->has_data);
    if (side_of(file)->pollers != &inode_of(file)->pollers)
        side_of(file)->pollers = NULL; /* a socket's list goes away with the socket */
    if (pipe->readers.open + pipe->writers.open == 0) {
        for (int i = 0; i < PIPE_PAGES; i++)
            page_put(pipe->pages[i]);
        memset(pipe->pages, 0, sizeof(pipe->pages));
        pipe->read = pipe->written = 0;
    }
    mutex_unlock(&pipe->mutex);
    inode_put(((struct pipe_end *)file)->open.inode);
}

const struct file_kind pipe_kind = {
    .read = pipe_read, .write = pipe_write, .ready = pipe_ready, .close = pipe_close};

/* A report should speak of the pipe, and not of the condition variable inside it. */
static void init_condition(struct condvar *condvar, const char *awaited)
{
    condvar_init(condvar, NULL);
    condvar->waiters.label.kind = awaited;
}

struct inode *pipe_create(unsigned permissions)
{
    struct inode *inode = inode_create(INODE_PIPE, permissions);
    struct pipe *pipe = inode ? heap_alloc(sizeof(*pipe)) : NULL;
    if (!pipe) {
        inode_put(inode);
        return NULL;
    }
    mutex_init(&pipe->mutex, "pipe");
    init_condition(&pipe->has_data, PIPE_DATA);
    init_condition(&pipe->has_room, PIPE_ROOM);
    init_condition(&pipe->was_opened, "the other end of a named pipe to be opened");
    pipe->readers.pollers = pipe->writers.pollers = &inode->pollers;
    inode->pipe = pipe;
    return inode;
}

int pipe_open(struct inode *inode, bool readable, bool writable, bool waits, struct file **end)
{
    struct pipe *pipe = inode->pipe;
    struct pipe_end *made = file_create(&pipe_kind, sizeof(*made));
    if (!made)
        return -ENOMEM;
    *end = &made->open.file;
    made->open.inode = inode_get(inode);
    made->open.file.readable = readable;
    made->open.file.writable = writable;

    mutex_lock(&pipe->mutex);
    made->writers_gone = pipe->writers.opened - pipe->writers.open;
    pipe->readers.open += readable;
    pipe->readers.opened += readable;
    pipe->writers.open += writable;
    pipe->writers.opened += writable;
    condvar_broadcast(&pipe->was_opened);

    /* The other end may be opened and closed again before we run, so we watch the total. */
    struct side *other = readable ? &pipe->writers : &pipe->readers;
    unsigned gone = other->opened - other->open;
    int error = 0;
    while (waits && other->opened == gone && !error)
        error = condvar_wait_until(&pipe->was_opened, &pipe->mutex, FOREVER);
    if (other->opened != gone)
        error = 0;
    mutex_unlock(&pipe->mutex);
    if (error)
        file_put(*end);
    return error;
}

bool pipe_has_reader(const struct inode *inode)
{
    return inode->pipe->readers.open > 0;
}

size_t pipe_unread(struct file *end)
{
    struct pipe *pipe = pipe_of(end);
    mutex_lock(&pipe->mutex);
    size_t count = pipe->written - pipe->read;
    mutex_unlock(&pipe->mutex);
    return count;
}

void pipe_serve_socket(struct file *end, struct poll_list *pollers, const char *awaited)
{
    struct pipe *pipe = pipe_of(end);
    side_of(end)->pollers = pollers;
    init_condition(end->readable ? &pipe->has_data : &pipe->has_room, awaited);
}

void pipe_shut(struct file *end, bool refuses_writes)
{
    struct pipe *pipe = pipe_of(end);
    mutex_lock(&pipe->mutex);
    pipe->writers.is_shut = true;
    pipe->readers.is_shut |= refuses_writes;
    announce(&pipe->readers, &pipe->has_data);
    announce(&pipe->writers, &pipe->has_room);
    mutex_unlock(&pipe->mutex);
}
