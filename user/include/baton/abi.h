/* Baton's own system calls: the numbers and structures that programs and the kernel share.
 * Programs use the wrappers in the other <baton/...> headers. Nothing here may change meaning. */
#ifndef BATON_ABI_H
#define BATON_ABI_H

#include <stdint.h>

/* A call returns a negative errno on failure. A handle is a file descriptor: fork() passes it on.
 * A deadline is a time on CLOCK_MONOTONIC in nanoseconds. Waits resume after a signal handler. */
enum baton_call_number {
    BATON_SEMAPHORE_CREATE = 4096, /* (name, value, limit) -> handle */
    BATON_SEMAPHORE_WAIT,          /* (handle, deadline) */
    BATON_SEMAPHORE_SIGNAL,        /* (handle, count) */
    BATON_SEMAPHORE_STATUS,        /* (handle, struct baton_semaphore_status *) */
    BATON_SEMAPHORE_DESTROY,       /* (handle) */
    BATON_MAILBOX_CREATE,          /* (name, capacity, flags) -> handle */
    BATON_MAILBOX_CONNECT,         /* (name) -> handle */
    BATON_MAILBOX_LEAVE,           /* (handle) */
    BATON_MAILBOX_DESTROY,         /* (handle) */
    BATON_MAILBOX_SEND,            /* (handle, data, size, priority, deadline) */
    BATON_MAILBOX_RECEIVE,         /* (handle, buffer, size, envelope or 0, deadline) -> size */
    BATON_MAILBOX_STATUS,          /* (handle, struct baton_mailbox_status *) */
    BATON_MESSAGE_SEND,            /* (thread, data, size, deadline) */
    BATON_MESSAGE_POST,            /* (thread, data, size) */
    BATON_MESSAGE_RECEIVE,         /* (sender, buffer, size, envelope or 0, deadline) -> size */
    BATON_MESSAGE_ARRIVED,         /* (sender) -> 0 or 1 */
    BATON_YIELD_TO,                /* (thread) -> 1 if it was ready and got the CPU, else 0 */
    BATON_GRACE_REGISTER,          /* (struct baton_grace * or 0) */
    BATON_THREAD_INFO,             /* (id, struct baton_thread_info *): the first above id */
    BATON_KERNEL_INFO,             /* (struct baton_kernel_info *) */
    BATON_SHARED_COUNTER,          /* (protection, cpus, rounds, struct baton_counter_result *) */
    BATON_FAIL_ALLOCATION,         /* (nth, lasting): tests the checked kernel; docs/limits.md */
    BATON_CALLS_END
};

#define BATON_NO_WAIT ((uint64_t)0) /* a deadline: fail with EAGAIN rather than wait */
#define BATON_FOREVER UINT64_MAX    /* a deadline that never comes */

#define BATON_NAME_SIZE       32 /* with the final zero; longer labels are cut */
#define BATON_SEMAPHORE_MAX   INT32_MAX
#define BATON_MESSAGE_MAX     8192
#define BATON_MAILBOX_MAX     4096 /* capacity, in messages */
#define BATON_PRIORITY_LEVELS 32768
#define BATON_INBOX_CAPACITY  256 /* posted messages that may wait for one thread */
#define BATON_ANYONE          0   /* as a sender */

/* Flags of BATON_MAILBOX_CREATE. */
#define BATON_BY_PRIORITY 1 /* the highest priority first; otherwise first in, first out */
#define BATON_PORT        2 /* only the creating process receives, and the port ends with it */
#define BATON_PRIVATE     4 /* the name is only a label: nobody can connect by it */

struct baton_semaphore_status {
    uint32_t value;
    uint32_t waiters;
};

struct baton_envelope {
    int32_t sender; /* a thread's id */
    uint32_t priority;
};

struct baton_mailbox_status {
    uint32_t capacity;
    uint32_t queued;
    uint32_t senders;     /* blocked, each with a message */
    uint32_t receivers;   /* blocked */
    uint32_t connections; /* processes count once for each create, connect or inherited handle */
};

/* If a thread's time slice ends while `requested` is set, the kernel sets `granted` and lets it
 * run on for up to BATON_GRACE_NS, once a slice. A higher priority still preempts it at once. */
struct baton_grace {
    volatile uint32_t requested;
    volatile uint32_t granted;
};
#define BATON_GRACE_NS 100000

enum baton_thread_state {
    BATON_RUNNING,
    BATON_READY,
    BATON_BLOCKED
};

struct baton_thread_info {
    int32_t id;
    int32_t process; /* 0 for a kernel thread */
    uint32_t state;  /* enum baton_thread_state */
    uint32_t cpu;
    uint32_t base_priority;
    uint32_t priority; /* with what it has inherited */
    uint64_t cpu_ns;
    uint64_t blocks;      /* times it went to sleep */
    uint64_t preemptions; /* times it lost the CPU while it could run */
    int32_t holder;       /* the thread that it waits on, or 0 if nobody in particular */
    char name[BATON_NAME_SIZE];
    char waits_for[2 * BATON_NAME_SIZE + 4]; /* such as: semaphore "fork 3" */
};

struct baton_kernel_info {
    uint64_t cpus;
    uint64_t pages_total;
    uint64_t pages_free; /* with those that the kernel keeps for reuse */
    uint64_t heap_objects;
    uint64_t threads;
    uint64_t processes;
    uint64_t seeded; /* 1 under `baton run --seed` */
};

/* BATON_SHARED_COUNTER: two kernel threads, on one CPU or on two, and a timer handler each add to
 * a counter. The threads run `rounds` each, and on until the handler has added 20 times. */
enum baton_protection {
    BATON_UNPROTECTED,
    BATON_INTERRUPTS_OFF,
    BATON_SPINLOCK
};

struct baton_counter_result {
    uint64_t thread_adds;
    uint64_t handler_adds;
    uint64_t counter;
};

#endif
