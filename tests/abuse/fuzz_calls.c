/* Every system call, with the kinds of its arguments. */
#include "fuzz.h"

#include <linux/futex.h>
#include <linux/rseq.h>
#include <mqueue.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/un.h>

/* Kinds of argument: one of some values, some of these bits, and a pointer to a structure. */
#define CHOICE(kind, ...)                                                                          \
    static long kind(void)                                                                         \
    {                                                                                              \
        return one_in(16) ? wild() : ANY(__VA_ARGS__);                                             \
    }
#define FLAGS(kind, known)                                                                         \
    static long kind(void)                                                                         \
    {                                                                                              \
        return flags_from(known);                                                                  \
    }
#define RECORD(kind, ...)                                                                          \
    static long kind(void)                                                                         \
    {                                                                                              \
        const long words[] = {__VA_ARGS__};                                                        \
        return stage(words, sizeof words);                                                         \
    }
#define PAIR(low, high) ((long)((uint32_t)(low) | (uint64_t)(high) << 32))

CHOICE(zero, 0)
CHOICE(file, newest.file, newest.file, newest.file, descriptor())
CHOICE(queue, newest.queue, newest.queue, newest.queue, descriptor())
CHOICE(channel, newest.channel, newest.channel, newest.channel, descriptor())
CHOICE(semaphore, newest.semaphore, newest.semaphore, newest.semaphore, descriptor())
CHOICE(mailbox, newest.mailbox, newest.mailbox, newest.mailbox, descriptor())
CHOICE(set_size, 8)
CHOICE(position, 0, below(PAGE), below(40 * PAGE), (1L << 30) - below(PAGE))
CHOICE(file_offset, 0, 0, PAGE, 1L << 30)
CHOICE(fcntl_command, F_DUPFD, F_GETFD, F_SETFD, F_GETFL, F_SETFL, F_SETFL, F_DUPFD_CLOEXEC)
CHOICE(fcntl_argument, 0, 1, O_NONBLOCK, O_APPEND, 32767)
CHOICE(lock_command, F_GETLK, F_SETLK, F_SETLKW, F_OFD_GETLK, F_OFD_SETLK, F_OFD_SETLKW)
CHOICE(lock_operation, ANY(LOCK_SH, LOCK_EX, LOCK_UN) | ANY(0, LOCK_NB))
CHOICE(lock_offset, 0, below(16), below(16) - 4, LONG_MAX)
CHOICE(ioctl_request, FIONREAD, FIONREAD, FIONBIO, FIOCLEX, FIONCLEX, TCGETS)
CHOICE(open_flags, O_RDONLY, O_RDWR, O_RDWR | O_CREAT, O_RDWR | O_CREAT | O_NONBLOCK,
       flags_from(0xfffff))
CHOICE(mode, 0777, 0600)
CHOICE(protection, READ_WRITE, READ_WRITE, below(8))
CHOICE(map_flags, ANY(MAP_SHARED, MAP_PRIVATE) | ANY(0, MAP_ANONYMOUS) |
                      ANY(0, MAP_FIXED, MAP_FIXED, MAP_FIXED, MAP_FIXED_NOREPLACE))
CHOICE(advice, MADV_DONTNEED, below(5), MADV_DONTFORK + below(2), MADV_WIPEONFORK + below(2))
CHOICE(heap_end, 0, (long)sbrk(0) + below(64 * PAGE))
CHOICE(prctl_option, PR_SET_NAME, PR_GET_NAME)
CHOICE(clock_id, 0, 1, below(12), ~id() * 8 + below(8))
CHOICE(futex_operation, below(14) | ANY(0, FUTEX_PRIVATE_FLAG) | (one_in(8) * FUTEX_CLOCK_REALTIME),
       ANY(FUTEX_WAIT, FUTEX_REQUEUE, FUTEX_LOCK_PI, FUTEX_UNLOCK_PI))
CHOICE(futex_value, *(int *)ARENA, *(int *)(ARENA + 4), 0, 1)
CHOICE(futex_fourth, timeout(), timeout(), small())
CHOICE(futex_sixth, -1, *(int *)ARENA, FUTEX_OP(below(5), below(3), below(6), 0))
CHOICE(robust_size, 24)
CHOICE(rseq_size, 32)
CHOICE(barrier, 0, 1L << below(9))
CHOICE(room, BATON_MESSAGE_MAX, length())
CHOICE(netlink, 16)
CHOICE(family, AF_UNIX, AF_INET)
CHOICE(local_family, AF_UNIX)
CHOICE(socket_type, SOCK_STREAM | ANY(0, SOCK_NONBLOCK))
CHOICE(fresh_socket, newest.socket, newest.socket, newest.socket, descriptor())
CHOICE(listener, newest.listener, newest.listener, fresh_socket())
CHOICE(stream, newest.stream, newest.stream, fresh_socket())
CHOICE(option_level, SOL_SOCKET, SOL_SOCKET, SOL_SOCKET, IPPROTO_TCP)
CHOICE(option, 1, SO_REUSEADDR, SO_REUSEPORT, SO_LINGER, SO_RCVTIMEO, SO_SNDTIMEO, SO_ERROR)
CHOICE(option_size, 4, 16)
CHOICE(node_mode, S_IFIFO | 0600, S_IFIFO | 0600, S_IFREG)
CHOICE(set, newest.set, newest.set, newest.set - below(4))
CHOICE(segment, newest.segment, newest.segment, newest.segment - below(4))
CHOICE(letters, newest.letters, newest.letters, newest.letters - below(4))
CHOICE(get_flags, IPC_CREAT | 0600, IPC_CREAT | 0600, flags_from(IPC_CREAT | IPC_EXCL))
CHOICE(ipc_command, IPC_STAT, IPC_STAT, IPC_SET, IPC_SET, one_in(4) ? IPC_RMID : IPC_STAT)
CHOICE(set_command, ipc_command(), GETPID + below(7), GETPID + below(7))
CHOICE(set_argument, buffer(), small())
CHOICE(segment_size, 1, PAGE, 3 * PAGE)
CHOICE(segment_flags, SHM_REMAP, SHM_REMAP, flags_from(SHM_RDONLY | SHM_RND | SHM_EXEC))
CHOICE(letter_type, 0, below(7) - 3)
FLAGS(letter_flags, IPC_NOWAIT | MSG_NOERROR | MSG_EXCEPT)
FLAGS(descriptor_flags, O_CLOEXEC | O_NONBLOCK)
FLAGS(stream_flags, MSG_PEEK | MSG_DONTWAIT | MSG_WAITALL | MSG_NOSIGNAL)
FLAGS(at_flags, AT_EMPTY_PATH | AT_REMOVEDIR)
FLAGS(low_flags, 7)
FLAGS(wait_flags, WNOHANG | WEXITED | WNOWAIT)
RECORD(vectors, buffer(), length(), buffer(), length(), buffer(), length())
RECORD(header, 0, 0, vectors(), small(), 0, zero(), 0)
RECORD(room_for_answer, length())
RECORD(poll_entries, PAIR(descriptor(), below(8)), PAIR(descriptor(), POLLIN),
       PAIR(descriptor(), -1))
RECORD(descriptor_set, 1L << below(16) | 1L << below(16))
RECORD(mask_and_size, signal_set(), set_size())
RECORD(interval, 0, one_in(8) ? wild() : below(3000), 0, one_in(8) ? wild() : below(3000))
RECORD(cpu_set, ANY(-1, -1, below(256)))
RECORD(robust_list, ANY(buffer(), word(), word()), ANY(0, 4, wild()), word() | below(2))
RECORD(queue_attributes, flags_from(O_NONBLOCK), 1 + small() / 2, ANY(8, 64, 9000, wild()), 0)
RECORD(notification, buffer(), ANY(PAIR(signal_number(), below(2)), PAIR(channel(), SIGEV_THREAD)))
RECORD(signal_information, 0, ANY(SI_QUEUE, SI_QUEUE, wild()), wild(), wild())
RECORD(alternate_stack, buffer(), ANY(0, 0, SS_DISABLE, wild()), ANY(4 * PAGE, length()))
RECORD(lock_range, below(3) | small() << 16, lock_offset(), lock_offset(), zero())
RECORD(letter, small(), wild())
RECORD(timer_event, wild(), PAIR(signal_number(), ANY(0, 0, SIGEV_NONE, 4, wild())), id())
RECORD(timer_setting, 0, one_in(8) ? wild() : below(3000000), 0,
       one_in(8) ? wild() : below(3000000))
RECORD(strings, name(), ANY(0, name(), buffer()), 0)

static void do_nothing(int signal)
{
    (void)signal;
}

/* The structure has a restorer on one machine, where it is the mask on the other. */
static long signal_action(void)
{
    static _Thread_local long action[4];
    action[0] = one_in(100) ? bad_pointer() : one_in(20) ? 0 : ANY(1, (long)do_nothing);
    action[1] = one_in(8) ? flags_from(SA_RESTART | SA_NODEFER | SA_ONSTACK | SA_NOCLDWAIT) : 0;
    action[3] = (long)random_word();
    return ANY(0, 1, kernel_address(), (long)action, (long)action);
}

/* Always below the process that watches. */
static long priority(void)
{
    static _Thread_local int value;
    value = (int)ANY(0, 0, below(50), below(50), -1, 100, INT_MIN);
    return one_in(12) ? kernel_address() : (long)&value;
}

/* With no PATH in its environment, this program ends at once. */
static long program(void)
{
    return one_in(4) ? (long)"/proc/self/exe" : own_path();
}

/* Unregisters the area that is in use, or registers one in the arena. */
static long change_rseq(void)
{
    static _Thread_local long area;
    if (area && one_in(2))
        return syscall(SYS_rseq, area, rseq_size(), RSEQ_FLAG_UNREGISTER, zero());
    struct rseq_cs sequence = {one_in(8), one_in(8), ANY(0, wild()), ANY(0, 1L << 30, wild()),
                               buffer()};
    struct rseq fresh = {.rseq_cs = one_in(4) ? stage(&sequence, sizeof sequence) : 0};
    long address = stage(&fresh, sizeof fresh);
    long result = syscall(SYS_rseq, address, rseq_size(), zero(), 0);
    if (result == 0)
        area = address;
    return result;
}

/* Makes a futex word look owned, or free, as a lock's user would. */
static long store_in_word(void)
{
    ((atomic_int *)ARENA)[below(3)] = (int)ANY(0, 0, id(), id() | FUTEX_WAITERS, wild());
    return 0;
}

/* Descriptors would otherwise pile up beyond those that descriptor() names. */
static long close_several(void)
{
    for (int i = 0; i < 4; i++)
        close(16 + below(16));
    return close((int)descriptor());
}

static long unknown_call(void)
{
    return syscall(ANY(-1, 511, 512, 4095, BATON_CALLS_END, LONG_MIN, LONG_MAX, 1L << 32), wild());
}

static long operations(void)
{
    struct sembuf list[3];
    for (size_t i = 0; i < COUNT_OF(list); i++)
        list[i] =
            (struct sembuf){one_in(8) ? small() : 0, (short)(one_in(16) ? wild() : below(4) - 1),
                            (short)flags_from(IPC_NOWAIT | SEM_UNDO)};
    return stage(list, sizeof list);
}

static long attach_and_detach(void)
{
    long address = syscall(SYS_shmat, segment(), page(), segment_flags());
    return syscall(SYS_shmdt, one_in(4) ? page() : address);
}

/* Uses one of two loopback ports, or a path or an abstract name of the fuzzer's own. */
static long with_address(long call, long socket)
{
    struct sockaddr_in port = {AF_INET, htons(below(3)), {htonl(INADDR_LOOPBACK)}, {0}};
    struct sockaddr_un path = {AF_UNIX, "/tmp/d/a"};
    int domain = 0;
    getsockopt((int)socket, SOL_SOCKET, SO_DOMAIN, &domain, &(socklen_t){sizeof domain});
    if (one_in(2))
        path.sun_path[0] = '\0';
    if (one_in(12))
        return syscall(call, socket, kernel_address(), length());
    if ((domain == AF_INET) != one_in(12))
        return syscall(call, socket, &port, one_in(12) ? wild() : (long)sizeof port);
    return syscall(call, socket, &path, one_in(12) ? ANY(0, 2, -1, 111) : (long)sizeof path);
}

/* Most often it goes on to listen, so that there is somebody to connect to. */
static long bind_socket(void)
{
    long socket = fresh_socket();
    long result = with_address(SYS_bind, socket);
    if (result == 0 && !one_in(4) && listen((int)socket, (int)small()) == 0)
        newest.listener = (int)socket;
    return result;
}

static long connect_socket(void)
{
    long client = one_in(4) ? fresh_socket() : syscall(SYS_socket, family(), socket_type(), 0);
    long result = with_address(SYS_connect, client);
    if (result == 0)
        newest.stream = (int)client;
    return result;
}

static long pair_sockets(void)
{
    int ends[2] = {-1, -1};
    long result = syscall(SYS_socketpair, local_family(), socket_type(), zero(),
                          one_in(8) ? bad_pointer() : (long)ends);
    if (result == 0) {
        newest.stream = ends[0];
        newest.socket = ends[1];
    }
    return result;
}

static long few(void)
{
    return ANY(1, 2, 3, -1);
}

#define LINUX(call, ...)                                                                           \
    {                                                                                              \
#call, SYS_##call, .arguments = { __VA_ARGS__ }                                            \
    }
#define BATON(call, ...)                                                                           \
    {                                                                                              \
#call, BATON_##call, .arguments = { __VA_ARGS__ }                                          \
    }
#define SELDOM(times, call, ...)                                                                   \
    {                                                                                              \
#call, SYS_##call, .arguments = {__VA_ARGS__ }, .rarity = (times)                          \
    }
#define FAILING(times, call, ...)                                                                  \
    {                                                                                              \
#call, SYS_##call, .arguments = {__VA_ARGS__ }, .rarity = (times), .never_succeeds = true  \
    }

const struct call calls[] = {
    LINUX(read, descriptor, buffer, length),
    LINUX(write, descriptor, buffer, length),
    LINUX(readv, descriptor, vectors, small),
    LINUX(writev, descriptor, vectors, small),
    LINUX(pread64, file, buffer, length, position),
    LINUX(pwrite64, file, buffer, length, position),
    LINUX(lseek, file, position, small),
    LINUX(ftruncate, file, position),
    LINUX(fsync, descriptor),
    {"close", .instead = close_several},
    {"close", .instead = close_several},
    {"close", .instead = close_several},
    {"close", .instead = close_several},
    {"close", .instead = close_several},
    LINUX(dup, descriptor),
    LINUX(dup3, descriptor, descriptor, zero),
    LINUX(fcntl, descriptor, fcntl_command, fcntl_argument),
    LINUX(fcntl, file, lock_command, lock_range),
    LINUX(flock, file, lock_operation),
    LINUX(ioctl, descriptor, ioctl_request, buffer),
    SELDOM(2, eventfd2, small, descriptor_flags),
    LINUX(fchmod, descriptor, mode),
    LINUX(fchmodat, directory, own_path, mode),
    LINUX(pipe2, buffer, descriptor_flags),
    {"memfd_create", SYS_memfd_create, {name, small}, .rarity = 2, .makes = &newest.file},
    LINUX(getdents64, file, buffer, length),
    LINUX(ppoll, poll_entries, small, timeout, signal_set, set_size),
    LINUX(pselect6, descriptor, descriptor_set, descriptor_set, zero, timeout, mask_and_size),

    {"openat", SYS_openat, {directory, path, open_flags, mode}, .makes = &newest.file},
    LINUX(fstat, descriptor, buffer),
    LINUX(newfstatat, directory, path, buffer, at_flags),
    LINUX(faccessat, directory, path),
    LINUX(readlinkat, directory, path, buffer, length),
    SELDOM(3, mkdirat, directory, own_path, mode),
    SELDOM(6, mknodat, directory, own_path, node_mode),
    LINUX(unlinkat, directory, own_path, at_flags),
    SELDOM(3, linkat, directory, path, directory, own_path),
    LINUX(renameat2, directory, own_path, directory, own_path, zero),
    LINUX(chdir, path),
    LINUX(fchdir, file),
    LINUX(getcwd, buffer, length),
    LINUX(umask, wild),

    LINUX(mmap, page, page_length, protection, map_flags, file, file_offset),
    LINUX(mmap, page, page_length, protection, map_flags, file, file_offset),
    LINUX(munmap, page, page_length),
    LINUX(mprotect, page, page_length, protection),
    LINUX(madvise, page, page_length, advice),
    LINUX(msync, page, page_length, low_flags),
    LINUX(mlock, buffer, length),
    LINUX(brk, heap_end),

    {"clone", .instead = fuzz_clone, .rarity = 2},
    FAILING(8, execve, program, strings, strings),
    FAILING(60, exit, wild),
    FAILING(200, exit_group, wild),
    FAILING(100, rt_sigreturn, wild),
    LINUX(wait4, id, maybe_buffer, low_flags, maybe_buffer),
    LINUX(waitid, small, id, maybe_buffer, wait_flags, maybe_buffer),
    LINUX(getpid, wild),
    LINUX(getppid, wild),
    LINUX(gettid, wild),
    LINUX(getpgid, id),
    LINUX(setpgid, id, id),
    LINUX(set_tid_address, word),
    LINUX(prctl, prctl_option, buffer),
    LINUX(prlimit64, id, descriptor, maybe_buffer, maybe_buffer),
    LINUX(uname, buffer),
    LINUX(sysinfo, buffer),
    LINUX(getrandom, buffer, length, low_flags),

    LINUX(sched_yield, wild),
    LINUX(sched_setscheduler, id, small, priority),
    LINUX(sched_getscheduler, id),
    LINUX(sched_setparam, id, priority),
    LINUX(sched_getparam, id, buffer),
    LINUX(sched_get_priority_min, small),
    LINUX(sched_get_priority_max, small),
    LINUX(sched_rr_get_interval, id, buffer),
    LINUX(sched_setaffinity, id, set_size, cpu_set),
    LINUX(sched_getaffinity, id, set_size, buffer),
    LINUX(getcpu, maybe_buffer, maybe_buffer),

    LINUX(clock_gettime, clock_id, buffer),
    LINUX(clock_getres, clock_id, maybe_buffer),
    LINUX(clock_nanosleep, clock_id, low_flags, timeout, maybe_buffer),
    LINUX(nanosleep, timeout, maybe_buffer),
    LINUX(gettimeofday, maybe_buffer, maybe_buffer),
    LINUX(setitimer, small, interval, maybe_buffer),
    LINUX(getitimer, small, buffer),
    LINUX(timer_create, clock_id, timer_event, buffer),
    LINUX(timer_settime, small, low_flags, timer_setting, maybe_buffer),
    LINUX(timer_gettime, small, buffer),
    LINUX(timer_getoverrun, small),
    SELDOM(3, timer_delete, small),
    LINUX(getrusage, few, buffer),
    LINUX(times, maybe_buffer),

    LINUX(rt_sigaction, signal_number, signal_action, maybe_buffer, set_size),
    LINUX(rt_sigprocmask, small, signal_set, maybe_buffer, set_size),
    LINUX(rt_sigpending, buffer, set_size),
    FAILING(4, rt_sigsuspend, signal_set, set_size),
    LINUX(rt_sigtimedwait, signal_set, maybe_buffer, timeout, set_size),
    LINUX(rt_sigqueueinfo, id, signal_number, signal_information),
    LINUX(rt_tgsigqueueinfo, id, id, signal_number, signal_information),
    LINUX(sigaltstack, alternate_stack, maybe_buffer),
    LINUX(kill, id, signal_number),
    LINUX(tkill, id, signal_number),
    LINUX(tgkill, id, id, signal_number),

    LINUX(futex, word, futex_operation, futex_value, futex_fourth, word, futex_sixth),
    LINUX(futex, word, futex_operation, futex_value, futex_fourth, word, futex_sixth),
    LINUX(futex, word, futex_operation, futex_value, futex_fourth, word, futex_sixth),
    {"a store", .instead = store_in_word},
    LINUX(set_robust_list, robust_list, robust_size),
    {"rseq", .instead = change_rseq, .rarity = 8},
    LINUX(membarrier, barrier, zero),

    {"mq_open", SYS_mq_open, {name, open_flags, mode, queue_attributes}, .makes = &newest.queue},
    LINUX(mq_unlink, name),
    LINUX(mq_timedsend, queue, buffer, length, small, timeout),
    LINUX(mq_timedreceive, queue, buffer, room, maybe_buffer, timeout),
    LINUX(mq_notify, queue, notification),
    LINUX(mq_getsetattr, queue, queue_attributes, maybe_buffer),
    {"socket", SYS_socket, {netlink, wild, zero}, .rarity = 2, .makes = &newest.channel},
    LINUX(recvfrom, channel, buffer, room),

    {"socket", SYS_socket, {family, socket_type, zero}, .makes = &newest.socket},
    {"socketpair", .instead = pair_sockets, .rarity = 1},
    {"bind", .instead = bind_socket},
    {"connect", .instead = connect_socket},
    LINUX(listen, listener, small),
    {"accept", SYS_accept, {listener, maybe_buffer, room_for_answer}, .makes = &newest.stream},
    LINUX(accept4, listener, maybe_buffer, room_for_answer, descriptor_flags),
    SELDOM(2, shutdown, stream, small),
    LINUX(getsockname, stream, buffer, room_for_answer),
    LINUX(getpeername, stream, buffer, room_for_answer),
    LINUX(setsockopt, stream, option_level, option, interval, option_size),
    LINUX(getsockopt, stream, option_level, option, buffer, room_for_answer),
    LINUX(sendto, stream, buffer, length, stream_flags),
    LINUX(recvfrom, stream, buffer, length, stream_flags, maybe_buffer, room_for_answer),
    LINUX(sendmsg, stream, header, stream_flags),
    LINUX(recvmsg, stream, header, stream_flags),
    {"close", .instead = close_several},

    {"semget", SYS_semget, {small, small, get_flags}, .makes = &newest.set},
    LINUX(semop, set, operations, small),
    LINUX(semtimedop, set, operations, small, timeout),
    LINUX(semctl, set, small, set_command, set_argument),
    {"shmget", SYS_shmget, {small, segment_size, get_flags}, .makes = &newest.segment},
    LINUX(shmat, segment, page, segment_flags),
    {"shmdt", .instead = attach_and_detach},
    LINUX(shmctl, segment, ipc_command, buffer),
    {"msgget", SYS_msgget, {small, get_flags}, .makes = &newest.letters},
    LINUX(msgsnd, letters, letter, length, letter_flags),
    LINUX(msgrcv, letters, buffer, room, letter_type, letter_flags),
    LINUX(msgctl, letters, ipc_command, buffer),

    {"SEMAPHORE_CREATE", BATON_SEMAPHORE_CREATE, {name, small, small}, .makes = &newest.semaphore},
    BATON(SEMAPHORE_WAIT, semaphore, deadline),
    BATON(SEMAPHORE_SIGNAL, semaphore, small),
    BATON(SEMAPHORE_STATUS, semaphore, buffer),
    BATON(SEMAPHORE_DESTROY, descriptor),
    {"MAILBOX_CREATE", BATON_MAILBOX_CREATE, {name, small, low_flags}, .makes = &newest.mailbox},
    {"MAILBOX_CONNECT", BATON_MAILBOX_CONNECT, {name}, .makes = &newest.mailbox},
    BATON(MAILBOX_LEAVE, descriptor),
    BATON(MAILBOX_DESTROY, descriptor),
    BATON(MAILBOX_SEND, mailbox, buffer, length, small, deadline),
    BATON(MAILBOX_RECEIVE, mailbox, buffer, room, maybe_buffer, deadline),
    BATON(MAILBOX_STATUS, mailbox, buffer),
    BATON(MESSAGE_SEND, id, buffer, length, deadline),
    BATON(MESSAGE_RECEIVE, zero, buffer, room, maybe_buffer, deadline),
    BATON(MESSAGE_POST, id, buffer, length),
    BATON(MESSAGE_RECEIVE, id, buffer, room, maybe_buffer, deadline),
    BATON(MESSAGE_ARRIVED, id),
    BATON(YIELD_TO, id),
    BATON(GRACE_REGISTER, maybe_buffer),
    BATON(THREAD_INFO, id, buffer),
    BATON(KERNEL_INFO, buffer),
    {"SHARED_COUNTER", BATON_SHARED_COUNTER, {small, few, small, buffer}, .rarity = 20},
    {"an unknown call", .instead = unknown_call, .never_succeeds = true},

#ifdef __x86_64__
    LINUX(poll, poll_entries, small, few),
    SELDOM(4, alarm, small),
    LINUX(time, maybe_buffer),
    LINUX(dup2, descriptor, descriptor),
    LINUX(access, path),
    LINUX(chmod, own_path, mode),
    LINUX(readlink, path, buffer, length),
    SELDOM(3, mkdir, own_path, mode),
    SELDOM(6, mknod, own_path, node_mode),
    LINUX(rmdir, own_path),
    LINUX(unlink, own_path),
    SELDOM(3, link, path, own_path),
    LINUX(rename, own_path, own_path),
    FAILING(4, arch_prctl, wild, bad_pointer),
#endif
};

const int call_count = COUNT_OF(calls);
_Static_assert(COUNT_OF(calls) <= CALLS_MAX, "the tally has room for each");
