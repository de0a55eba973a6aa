/* setitimer(), and timer_create() with its relatives. */
#include "posix/calls.h"

#include <linux/time.h>

#define MAX_TIMERS 1024

static bool to_ns(long seconds, uint64_t fraction, uint64_t unit, uint64_t *ns)
{
    *ns = MIN((uint64_t)seconds, MAX_SECONDS / 2) * NS_PER_SECOND + fraction * unit;
    return seconds >= 0 && fraction < NS_PER_SECOND / unit;
}

static int itimer_write(uintptr_t address, struct alarm_setting setting)
{
    struct itimerval value = {timeval_of(setting.interval),
                              timeval_of(setting.delay ? MAX(setting.delay, 1000) : 0)};
    return user_write(address, &value, sizeof(value));
}

long sys_setitimer(unsigned which, uintptr_t new_value, uintptr_t old_value)
{
    struct itimerval value = {0};
    struct alarm_setting setting = {0};
    if (new_value && user_read(&value, new_value, sizeof(value)))
        return -EFAULT;
    if (which >= ALARM_KINDS ||
        !to_ns(value.it_value.tv_sec, value.it_value.tv_usec, 1000, &setting.delay) ||
        !to_ns(value.it_interval.tv_sec, value.it_interval.tv_usec, 1000, &setting.interval))
        return -EINVAL;
    setting = alarm_swap_itimer(which, &setting);
    return old_value ? itimer_write(old_value, setting) : 0;
}

long sys_getitimer(unsigned which, uintptr_t value)
{
    return which < ALARM_KINDS ? itimer_write(value, alarm_swap_itimer(which, NULL)) : -EINVAL;
}

/* A timer may count the CPU time of its own process, or of one of that process's threads. */
static int choose_clock(struct alarm *alarm, int clock)
{
    bool of_thread = clock == CLOCK_THREAD_CPUTIME_ID || (clock < 0 && (clock & CLOCK_OF_THREAD));
    int id = clock < 0 ? ~clock >> 3 : 0;
    if (clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC || clock == CLOCK_BOOTTIME) {
        alarm->clock_offset = clock == CLOCK_REALTIME ? (int64_t)boot_options.date : 0;
        return 0;
    }
    alarm->kind = ALARM_PROFILE;
    if (of_thread) {
        alarm->measured = thread_find_sibling(id ? id : thread_current()->id);
        return alarm->measured ? 0 : -EINVAL;
    }
    bool of_process = clock < 0 || clock == CLOCK_PROCESS_CPUTIME_ID;
    return of_process && (id == 0 || id == alarm->process->id) ? 0 : -EINVAL;
}

/* For SIGEV_THREAD, the C library asks for a signal to a thread of its own. If SIGEV_THREAD itself
 * arrives here, it means SIGEV_SIGNAL, as on Linux. */
static int choose_signal(struct alarm *alarm, uintptr_t event, int id)
{
    sigevent_t wanted = {.sigev_value.sival_int = id, .sigev_signo = SIGALRM};
    if (event && user_read(&wanted, event, sizeof(wanted)))
        return -EFAULT;
    if (wanted.sigev_notify == SIGEV_NONE)
        return 0;
    alarm->signal = (struct signal_info){.number = wanted.sigev_signo,
                                         .code = SI_TIMER,
                                         .sender = id,
                                         .value = (uintptr_t)wanted.sigev_value.sival_ptr,
                                         .last_overrun = &alarm->last_overrun};
    if (wanted.sigev_notify == SIGEV_THREAD_ID)
        alarm->receiver = thread_find_sibling(wanted.sigev_notify_thread_id);
    bool is_known = alarm->receiver || wanted.sigev_notify == SIGEV_SIGNAL ||
                    wanted.sigev_notify == SIGEV_THREAD;
    return is_known && wanted.sigev_signo > 0 && wanted.sigev_signo <= SIGNAL_COUNT ? 0 : -EINVAL;
}

long sys_timer_create(int clock, uintptr_t event, uintptr_t id_address)
{
    struct process *process = thread_current()->process;
    struct posix_process *state = process->posix;
    mutex_lock(&state->alarm_lock);
    bool has_room = state->timer_count < MAX_TIMERS && state->next_timer_id < INT32_MAX;
    struct alarm *alarm = has_room ? heap_alloc(sizeof(*alarm)) : NULL;
    int error = -EAGAIN;
    if (alarm) {
        int id = state->next_timer_id++;
        alarm->process = process;
        alarm->by_id.key = id;
        tree_insert(&state->timers, &alarm->by_id);
        state->timer_count++;
        if ((error = choose_clock(alarm, clock)) || (error = choose_signal(alarm, event, id)) ||
            (error = user_write_word(id_address, id)))
            alarm_delete(alarm);
    }
    mutex_unlock(&state->alarm_lock);
    return error;
}

/* Takes the process's alarm_lock, whether or not it finds the timer. */
static struct alarm *lock_timer(int id)
{
    struct posix_process *state = thread_current()->process->posix;
    mutex_lock(&state->alarm_lock);
    struct tree_node *node = tree_at_or_above(&state->timers, id);
    return node && node->key == (uint64_t)id ? container_of(node, struct alarm, by_id) : NULL;
}

static long unlock_timer(long result)
{
    mutex_unlock(&thread_current()->process->posix->alarm_lock);
    return result;
}

static int setting_write(uintptr_t address, struct alarm_setting setting)
{
    int error =
        timespec_write(address + offsetof(struct itimerspec, it_interval), setting.interval);
    return error ? error
                 : timespec_write(address + offsetof(struct itimerspec, it_value), setting.delay);
}

long sys_timer_settime(int id, int flags, uintptr_t new_value, uintptr_t old_value)
{
    struct itimerspec value;
    struct alarm_setting setting = {0};
    if (!new_value || user_read(&value, new_value, sizeof(value)))
        return new_value ? -EFAULT : -EINVAL;
    if (!to_ns(value.it_value.tv_sec, value.it_value.tv_nsec, 1, &setting.delay) ||
        !to_ns(value.it_interval.tv_sec, value.it_interval.tv_nsec, 1, &setting.interval))
        return -EINVAL;
    struct alarm *alarm = lock_timer(id);
    if (!alarm)
        return unlock_timer(-EINVAL);
    setting.is_absolute = flags & TIMER_ABSTIME;
    setting = alarm_swap(alarm, &setting);
    return unlock_timer(old_value ? setting_write(old_value, setting) : 0);
}

long sys_timer_gettime(int id, uintptr_t value)
{
    struct alarm *alarm = lock_timer(id);
    return unlock_timer(alarm ? setting_write(value, alarm_swap(alarm, NULL)) : -EINVAL);
}

long sys_timer_getoverrun(int id)
{
    struct alarm *alarm = lock_timer(id);
    return unlock_timer(alarm ? alarm->last_overrun : -EINVAL);
}

long sys_timer_delete(int id)
{
    struct alarm *alarm = lock_timer(id);
    int result = alarm ? 0 : -EINVAL;
    if (alarm)
        alarm_delete(alarm);
    return unlock_timer(result);
}
