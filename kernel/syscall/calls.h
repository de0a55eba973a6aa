/* Every system call, by the file that decodes it. An address is one in the caller's memory. */
#pragma once

#include "syscall/syscall.h"

/* descriptors.c */
long sys_read(int descriptor, uintptr_t buffer, size_t size);
long sys_write(int descriptor, uintptr_t buffer, size_t size);
long sys_readv(int descriptor, uintptr_t vectors, int count);
long sys_writev(int descriptor, uintptr_t vectors, int count);
long sys_pread64(int descriptor, uintptr_t buffer, size_t size, long offset);
long sys_pwrite64(int descriptor, uintptr_t buffer, size_t size, long offset);
long sys_lseek(int descriptor, long offset, int whence);
long sys_ftruncate(int descriptor, long size);
long sys_fsync(int descriptor);
long sys_close(int descriptor);
long sys_dup(int descriptor);
long sys_dup3(int descriptor, int copy, int flags);
long sys_fcntl(int descriptor, int command, long argument);
long sys_ioctl(int descriptor, unsigned request, uintptr_t argument);
long sys_pipe2(uintptr_t descriptors, int flags);

/* paths.c */
long sys_openat(int directory, uintptr_t path, int flags, unsigned mode);
long sys_fstat(int descriptor, uintptr_t status);
long sys_newfstatat(int directory, uintptr_t path, uintptr_t status, int flags);
long sys_faccessat(int directory, uintptr_t path);
long sys_readlinkat(int directory, uintptr_t path, uintptr_t buffer, int size);
long sys_mkdirat(int directory, uintptr_t path, unsigned mode);
long sys_unlinkat(int directory, uintptr_t path, int flags);
long sys_linkat(int from_directory, uintptr_t from, int to_directory, uintptr_t to);
long sys_renameat2(int from_directory, uintptr_t from, int to_directory, uintptr_t to, int flags);
long sys_chdir(uintptr_t path);
long sys_getcwd(uintptr_t buffer, size_t size);
long sys_umask(unsigned mask);
unsigned permissions_for(unsigned mode); /* of a new file */
struct inode;
int path_read(char *tidy, int directory, uintptr_t path);
int path_find(const char *tidy, struct inode **inode);
long path_open(const char *tidy, int flags, struct inode *fresh);

/* memory.c */
long sys_mmap(uintptr_t address, size_t size, int protection, int flags, int descriptor,
              uint64_t offset);
long sys_munmap(uintptr_t address, size_t size);
long sys_mprotect(uintptr_t address, size_t size, int protection);
long sys_madvise(uintptr_t address, size_t size, int advice);
long sys_msync(uintptr_t address, size_t size, int flags);
long sys_mlock(uintptr_t address, size_t size);
long sys_brk(uintptr_t end);

/* processes.c */
long sys_clone(unsigned long flags, uintptr_t stack, uintptr_t parent_id, uintptr_t tls,
               uintptr_t child_id);
long sys_execve(uintptr_t path, uintptr_t argv, uintptr_t envp);
long sys_exit(int code);
long sys_exit_group(int code);
long sys_wait4(int id, uintptr_t status, int options, uintptr_t usage);
long sys_waitid(int kind, int id, uintptr_t info, int options, uintptr_t usage);
long sys_getpid(void);
long sys_getppid(void);
long sys_getpgid(int id);
long sys_setpgid(int id, int group);
long sys_gettid(void);
long sys_set_tid_address(uintptr_t address);
long sys_prctl(int option, uintptr_t argument);
int id_or_own_group(int id);

/* system.c */
long sys_prlimit64(int id, unsigned resource, uintptr_t new_limit, uintptr_t old_limit);
long sys_uname(uintptr_t names);
long sys_sysinfo(uintptr_t information);
long sys_getrandom(uintptr_t buffer, size_t size, unsigned flags);

/* scheduling.c */
long sys_sched_yield(void);
long sys_sched_setscheduler(int id, int policy, uintptr_t parameters);
long sys_sched_getscheduler(int id);
long sys_sched_setparam(int id, uintptr_t parameters);
long sys_sched_getparam(int id, uintptr_t parameters);
long sys_sched_get_priority_min(int policy);
long sys_sched_get_priority_max(int policy);
long sys_sched_rr_get_interval(int id, uintptr_t interval);
long sys_sched_setaffinity(int id, unsigned size, uintptr_t set);
long sys_sched_getaffinity(int id, unsigned size, uintptr_t set);
long sys_getcpu(uintptr_t cpu, uintptr_t node);

/* time.c */
long sys_clock_gettime(int clock, uintptr_t time);
long sys_clock_getres(int clock, uintptr_t resolution);
long sys_clock_nanosleep(int clock, int flags, uintptr_t time, uintptr_t remaining);
long sys_nanosleep(uintptr_t time, uintptr_t remaining);
long sys_gettimeofday(uintptr_t time, uintptr_t zone);
long sys_setitimer(int which, uintptr_t new_value, uintptr_t old_value);
long sys_getitimer(int which, uintptr_t value);
long sys_getrusage(int who, uintptr_t usage);
long sys_times(uintptr_t times);
int usage_write(uintptr_t address, uint64_t cpu_ns, uint64_t blocks, uint64_t preemptions);

/* signals.c */
long sys_rt_sigaction(int number, uintptr_t new_action, uintptr_t old_action, size_t set_size);
long sys_rt_sigprocmask(int how, uintptr_t new_set, uintptr_t old_set, size_t set_size);
long sys_rt_sigpending(uintptr_t set, size_t set_size);
long sys_rt_sigsuspend(uintptr_t set, size_t set_size);
long sys_rt_sigtimedwait(uintptr_t set, uintptr_t info, uintptr_t timeout, size_t set_size);
long sys_rt_sigqueueinfo(int id, int number, uintptr_t info);
long sys_rt_tgsigqueueinfo(int process, int thread, int number, uintptr_t info);
long sys_sigaltstack(uintptr_t new_stack, uintptr_t old_stack);
long sys_kill(int id, int number);
long sys_tkill(int thread, int number);
long sys_tgkill(int process, int thread, int number);
long sys_pause(void);
int mask_borrow(uintptr_t set, size_t set_size); /* set 0: as it is. Then signal_return_mask() */

/* polling.c */
long sys_poll(uintptr_t entries, unsigned count, int milliseconds);
long sys_ppoll(uintptr_t entries, unsigned count, uintptr_t timeout, uintptr_t set,
               size_t set_size);
long sys_pselect6(int count, const uintptr_t sets[3], uintptr_t timeout, uintptr_t mask_and_size);

/* futexes.c */
long sys_futex(uintptr_t address, int operation, uint32_t value, uintptr_t timeout,
               uintptr_t address2, uint32_t value3);
long sys_set_robust_list(uintptr_t head, size_t size);
long sys_rseq(uintptr_t area, uint32_t size, int flags, uint32_t signature);
long sys_membarrier(int command, unsigned flags);

/* queues.c */
long sys_mq_open(uintptr_t name, int flags, unsigned mode, uintptr_t attributes);
long sys_mq_unlink(uintptr_t name);
long sys_mq_timedsend(int descriptor, uintptr_t data, size_t size, unsigned priority,
                      uintptr_t timeout);
long sys_mq_timedreceive(int descriptor, uintptr_t buffer, size_t size, uintptr_t priority,
                         uintptr_t timeout);
long sys_mq_notify(int descriptor, uintptr_t event);
long sys_socket(int family, int protocol);
long sys_recvfrom(int descriptor, uintptr_t buffer, size_t size);
long sys_mq_getsetattr(int descriptor, uintptr_t new_attributes, uintptr_t old_attributes);

/* Baton's own, which <baton/abi.h> describes. semaphores.c: */
long sys_semaphore_create(uintptr_t name, uint64_t value, uint64_t limit);
long sys_semaphore_wait(int handle, uint64_t deadline);
long sys_semaphore_signal(int handle, uint64_t count);
long sys_semaphore_status(int handle, uintptr_t status);
long sys_semaphore_destroy(int handle);

/* messages.c */
long sys_mailbox_create(uintptr_t name, uint64_t capacity, uint64_t flags);
long sys_mailbox_connect(uintptr_t name);
long sys_mailbox_leave(int handle);
long sys_mailbox_destroy(int handle);
long sys_mailbox_send(int handle, uintptr_t data, size_t size, uint64_t priority,
                      uint64_t deadline);
long sys_mailbox_receive(int handle, uintptr_t buffer, size_t size, uintptr_t envelope,
                         uint64_t deadline);
long sys_mailbox_status(int handle, uintptr_t status);
long sys_message_send(int receiver, uintptr_t data, size_t size, uint64_t deadline);
long sys_message_post(int receiver, uintptr_t data, size_t size);
long sys_message_receive(int sender, uintptr_t buffer, size_t size, uintptr_t envelope,
                         uint64_t deadline);
long sys_message_arrived(int sender);
struct mailbox;
struct message;
struct transfer;
int send_from_user(struct mailbox *mailbox, struct transfer *send, uintptr_t data, size_t size,
                   unsigned priority, uint64_t deadline);
long message_to_user(struct mailbox *mailbox, struct message *message, uintptr_t buffer,
                     uintptr_t note_address, const void *note, size_t note_size);

/* inspection.c */
long sys_yield_to(int id);
long sys_grace_register(uintptr_t grace);
long sys_thread_info(int above, uintptr_t info);
long sys_kernel_info(uintptr_t info);
long sys_shared_counter(uint64_t protection, uint64_t cpu_total, uint64_t rounds, uintptr_t result);
long sys_fail_allocation(long nth, bool lasting);
