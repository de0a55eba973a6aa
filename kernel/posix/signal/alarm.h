/* A process's alarms: signals that come after some time, once or over and over. alarm() and
 * setitimer() use three that every process has. timer_create() makes more. */
#pragma once

#include "posix/signal/signal.h"
#include "sched/timer.h"

/* The clock that an alarm follows. The order is that of Linux's ITIMER_REAL and the rest. */
enum alarm_kind {
    ALARM_REAL,
    ALARM_VIRTUAL, /* this and the next count CPU time */
    ALARM_PROFILE,
    ALARM_KINDS
};

struct alarm_setting {
    uint64_t delay; /* 0 means that it is off */
    uint64_t interval;
    bool is_absolute; /* `delay` is a time on the program's clock, which may have passed */
};

/* Guarded by the process's alarm_lock, except that the timer's handler has it while that is set. */
struct alarm {
    struct timer timer;
    struct process *process;
    enum alarm_kind kind;
    struct signal_info signal; /* number 0 for none */
    _Atomic int64_t due;       /* on its own clock; negative for a time before the boot */
    int64_t interval;
    struct list cpu_link; /* among the alarms on CPU time that are set */

    /* Only for timer_create(). The threads are references, or NULL for the whole process. */
    struct tree_node by_id;
    struct thread *measured; /* whose CPU time it counts */
    struct thread *receiver;
    int64_t clock_offset; /* what the program's clock showed when ours showed 0 */
    _Atomic int last_overrun;
};

/* Gives the alarm a new setting, unless that is NULL, and returns the old one. Needs the lock. */
struct alarm_setting alarm_swap(struct alarm *alarm, const struct alarm_setting *setting);

/* Frees an alarm from timer_create(). Needs the lock. */
void alarm_delete(struct alarm *alarm);

/* These work on the current process, and take the lock themselves. */
struct alarm_setting alarm_swap_itimer(enum alarm_kind kind, const struct alarm_setting *setting);
void alarms_delete_timers(void);
