/* Every call from the core to the two outer folders, posix/ and host/. The core works without them.
 * The build sets HAS_POSIX and HAS_HOST to 0 for a folder that is not there, and the compiler then
 * removes these calls. On a first reading, skip each line that begins with one of the IF_ macros.
 */
#pragma once

#include "boot_options.h"

#ifndef HAS_POSIX /* the checker compiles a few of the kernel's files, and has neither folder */
#define HAS_POSIX 0
#define HAS_HOST  0
#endif

#define IF_POSIX(call)   (HAS_POSIX ? (call) : (void)0)
#define IF_HOST(call)    (HAS_HOST ? (call) : (void)0)
#define IF_CHECKED(call) (CHECKED ? (call) : (void)0)
#define IF_LINKED(call)  (HAS_HOST && boot_options.link ? (call) : (void)0)
#define IF_SEEDED(call)  (HAS_HOST && boot_options.seeded ? (call) : (void)0)
#define IF_TRACING(call) (HAS_HOST && __builtin_expect(trace_is_on, false) ? (call) : (void)0)

struct cpu;
struct exec;
struct mailbox;
struct mapping;
struct message;
struct mutex;
struct process;
struct region;
struct semaphore;
struct space;
struct spinlock;
struct thread;
struct trap_frame;
struct wait;
struct wait_label;

/* posix/ adds signals, files and more to a process. A function that returns int may fail. */
void posix_init(void);
int posix_on_new_process(struct process *process);
int posix_on_new_thread(struct thread *thread);
void posix_on_vfork(int id); /* waits until that child executes a program or exits */
int posix_find_program(uintptr_t path, struct memory_object **program);
int posix_on_exec(struct space *space); /* the last step of execve() that can fail */
void posix_on_thread_exit(void);        /* the current thread still has its memory */
void posix_on_thread_gone(void);        /* it has left its process, whose lock is held */
void posix_on_process_exit(void);
bool posix_on_child_exit(struct process *child); /* false if the parent will never wait for it */
int posix_map_file(struct mapping *mapping, int descriptor);
void posix_on_map(struct region *region); /* these two hold the lock of the region's space */
void posix_on_unmap(struct region *region);
void posix_finish_call(struct trap_frame *frame, long result); /* see syscall/table.c */
extern _Atomic bool posix_dispatch_is_used;
bool posix_dispatch_call(struct trap_frame *frame); /* true if the call has become a signal */
void posix_deliver_signal(struct trap_frame *frame);
bool posix_catch_fault(int signal, int code, uintptr_t address); /* true if a handler will run */
void posix_on_key(char key);
void posix_on_control_c(void);
void posix_send_for_debugger(int thread_id, int number);
void posix_on_input(void); /* the console has something new to read */
void posix_on_rename(struct thread *thread);
void posix_save_files(void);

/* posix/ also knows more about stuck threads. */
extern _Atomic int posix_check_is_due; /* it will soon look for cycles */
void posix_on_block(const struct wait_label *label, uint64_t deadline);
bool posix_alarm_is_overdue(void);
int posix_lock_holder(struct process *process, const struct wait *wait);
void posix_explain_wait(struct thread *thread, const struct wait *wait);
void posix_report_stuck_threads(void); /* of the process that is about to exit */

/* host/ talks to the `baton` command. */
void host_read_options(void);
long host_read_option(const char *name, size_t offset, const char **piece);
void host_init(int cpus_found);
void host_add_arguments(struct exec *exec); /* of the first program */
void host_run_driver(void *unused);
void host_on_start(void);
void host_name_thread(struct thread *thread, uintptr_t id_address);
void host_on_deadlock(bool has_cycle);
void host_on_process_exit(void);
void host_on_shut_down(int status);
void host_on_output(int stream, uint8_t byte);
bool host_on_input(uint8_t byte); /* true if the byte was for the link, and is not a key */
void host_ask_for_input(void);
void host_report_place(struct thread *thread);
void host_report_call(const char *system_call);
void host_report_variable(struct thread *thread, const struct wait *wait);
void host_report_line(uintptr_t kernel_address);

/* host/seeded.c lets a seed steer the scheduler. */
void seeded_start(void);
void seeded_on_slice(struct cpu *cpu);
void seeded_on_ready(void);
void seeded_pick_next(struct cpu *cpu);
void seeded_idle(struct cpu *cpu);

/* host/ also holds what the checked build adds. */
void lock_order_spinlock(const struct spinlock *lock);
void lock_order_mutex(struct mutex *mutex);
bool allocation_must_fail(void);

/* host/trace.c records the run, for `baton run --trace`. Interrupts must be off, except for the
 * last function. The others take no lock, so the caller may hold any. */
extern bool trace_is_on;
void trace_start(const struct thread *thread);
void trace_switch(const struct thread *from, const struct thread *to);
void trace_wake(const struct thread *thread);
void trace_priority(const struct thread *thread);
void trace_contention(const struct spinlock *lock); /* returns when the lock looks free */
void trace_take(const struct semaphore *semaphore, int result);
void trace_signal(const struct semaphore *semaphore);
void trace_owner(const struct mutex *mutex);
void trace_send(const struct mailbox *mailbox, const struct message *message);
void trace_receive(const struct mailbox *mailbox, const struct message *message);
void trace_queue(const struct mailbox *mailbox);
void trace_interrupt(const struct trap_frame *frame);
void trace_abort(const struct trap_frame *frame);
void trace_fault(const struct trap_frame *frame);
void trace_futex(uintptr_t address, bool shared); /* the caller must hold no spinlock */
