/* What mesa.c and hoare.c both provide. Each file defines the two structures in its own way.
 * A program has up to 64 threads, and any number of monitors and conditions. No monitor depends on
 * another. A thread that is inside one may enter another, and wait there: it stays inside the
 * first. */
#pragma once

struct monitor;
struct condition;

struct monitor *monitor_create(void);
struct condition *condition_create(struct monitor *monitor);

/* One thread at a time is inside. The others sleep. */
void monitor_enter(struct monitor *monitor);
void monitor_leave(struct monitor *monitor);

/* The caller of the next three functions must be inside the condition's monitor. */

/* Leaves the monitor, and sleeps until a later signal picks this thread. Returns inside. */
void condition_wait(struct condition *condition);

/* Picks any one of the threads that are waiting now. If there is none, it does nothing.
 *   mesa.c:  the caller stays inside. The waiter enters later, like any other thread.
 *   hoare.c: the waiter is inside next, and the caller sleeps. When the monitor becomes free, it
 *            goes to such a sleeping signaller, before any thread in monitor_enter(). */
void condition_signal(struct condition *condition);

/* Only in mesa.c. Signals all the threads that are waiting now. */
void condition_broadcast(struct condition *condition);
