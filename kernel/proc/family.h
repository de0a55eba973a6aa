/* The tree of processes: parents, children, and waiting for them. */
#pragma once

#include "proc/process.h"

/* Makes a new process the child of the current one, or the root. Fails with -EAGAIN. */
int family_join(struct process *child);

/* The process has ended: its parent is told, and init adopts its children. */
void family_leave(struct process *process);

struct ended_child {
    int id;
    int status;
    uint64_t cpu_ns;
};

/* `which` is a process's id, a group's id negated, or this. */
#define FAMILY_ALL (-1)

/* Waits until such a child has ended, and forgets it unless `keep`. Fails with -ECHILD, or as
 * wait_queue_sleep_until() does. */
int family_wait(int which, uint64_t deadline, bool keep, struct ended_child *ended);

/* Moves the current process or a child of it to a group that exists, or to a new one of its own. */
int family_set_group(int id, int group);

struct process *family_find(int id); /* a reference, or NULL */
uint64_t family_children_ns(struct process *process);
int family_count(void);

/* The shell is spared when the programs that it started are ended. */
void family_set_shell(int id);
bool family_has_shell(void);
bool family_is_spared(const struct process *process); /* init, or the shell */

/* These return how many they reached. A handler may call them. */
int family_end_all(int status);
int family_signal_all(const struct signal_info *info, int which); /* SI_KERNEL reaches all */
