/* What you write in this lab. A test may call an init function several times, but only when no
 * thread is using the thing. So give every variable its first value there. */
#pragma once

#include <baton/semaphore.h>

/* barrier.c. The same `threads` threads, 1 or more, call barrier_wait() again and again. A thread's
 * nth call returns once all of them have made their nth call. */
void barrier_init(int threads);
void barrier_wait(void);

/* buffer.c. First in, first out, for 1 to BUFFER_MAX items, which may have any value. Waiters
 * are served in any order. Up to BUFFER_PUTS_MAX items are put in after one buffer_init(). */
#define BUFFER_MAX      64
#define BUFFER_PUTS_MAX 70000
void buffer_init(int capacity);
void buffer_put(int item); /* sleeps while the buffer is full */
int buffer_get(void);      /* sleeps while it is empty */

/* room.c. Any number of readers may be in the room (the tests have up to 72), or else one writer.
 * Nobody waits for ever while others, readers or writers, keep getting in. */
void room_init(void);
void reader_enter(void);
void reader_leave(void);
void writer_enter(void);
void writer_leave(void);
