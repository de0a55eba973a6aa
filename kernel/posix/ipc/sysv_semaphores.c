/* The system calls on System V semaphores, and SEM_UNDO. semaphore_set.c has the mechanism. */
#include "posix/calls.h"
#include "posix/ipc/semaphore_set.h"

static int create(size_t count, struct sysv_object **made)
{
    if (count == 0)
        return -EINVAL;
    struct semaphore_set *set = heap_alloc(sizeof(*set));
    if (!set || !(set->members = heap_alloc(count * sizeof(struct set_member)))) {
        heap_free(set);
        return -ENOMEM;
    }
    wait_queue_init(&set->waiters, "a System V semaphore", NULL);
    list_init(&set->undo_records);
    *made = &set->object;
    return 0;
}

long sys_semget(int key, unsigned count, int flags)
{
    return count > MAX_SEMAPHORES ? -EINVAL : sysv_get(SYSV_SEMAPHORES, key, count, flags, create);
}

/* The current process's record for this set. Returns NULL if there is no memory for a new one. */
static struct semaphore_undo *undo_for(struct semaphore_set *set)
{
    struct list *records = &thread_current()->process->posix->undo_records;
    list_for_each(struct semaphore_undo, undo, records, process_link) {
        if (undo->set == set)
            return undo;
    }
    struct semaphore_undo *undo = heap_alloc(sizeof(*undo) + set->object.size * sizeof(short));
    if (undo) {
        undo->set = set;
        list_push_back(records, &undo->process_link);
        list_push_back(&set->undo_records, &undo->set_link);
    }
    return undo;
}

static void free_undo(struct semaphore_undo *undo)
{
    list_remove(&undo->set_link);
    list_remove(&undo->process_link);
    heap_free(undo);
}

void sysv_undo_semaphores(void)
{
    struct process *process = thread_current()->process;
    irq_state irq = spin_lock(&sysv_lock);
    list_for_each(struct semaphore_undo, undo, &process->posix->undo_records, process_link) {
        struct semaphore_set *set = undo->set;
        for (size_t i = 0; i < set->object.size; i++) {
            int value = set->members[i].value + undo->amounts[i];
            if (undo->amounts[i] != 0)
                semaphore_set_store(set, i, MIN(MAX(value, 0), SEMVMX));
        }
        free_undo(undo);
        semaphore_set_serve(set);
    }
    spin_unlock(&sysv_lock, irq);
}

static int operate(struct semaphore_set *set, struct semop_request *request, uint64_t deadline)
{
    for (size_t i = 0; i < request->count; i++) {
        const struct sembuf *operation = &request->operations[i];
        if (operation->sem_num >= set->object.size)
            return -EFBIG;
        if ((operation->sem_flg & SEM_UNDO) && !request->undo && !(request->undo = undo_for(set)))
            return -ENOMEM;
    }
    int result = semaphore_set_operate(set, request, deadline);
    return result == -ETIMEDOUT ? -EAGAIN : result;
}

long sys_semtimedop(int id, uintptr_t operations, unsigned count, uintptr_t timeout)
{
    if (count == 0 || count > MAX_OPERATIONS)
        return count == 0 ? -EINVAL : -E2BIG;
    struct semop_request request;
    request.count = count;
    request.process = thread_current()->process->id;
    request.undo = NULL;
    uint64_t deadline;
    int result = user_read(request.operations, operations, count * sizeof(struct sembuf));
    if (result || (result = deadline_read(&deadline, timeout, FROM_NOW)))
        return result;

    irq_state irq = spin_lock(&sysv_lock);
    struct semaphore_set *set = sysv_find(SYSV_SEMAPHORES, id);
    result = set ? operate(set, &request, deadline) : -EINVAL;
    spin_unlock(&sysv_lock, irq);
    return on_signal(result, RESTART_UNHANDLED);
}

long sys_semop(int id, uintptr_t operations, unsigned count)
{
    return sys_semtimedop(id, operations, count, 0);
}

static void remove_set(struct semaphore_set *set)
{
    semaphore_set_wake_all(set, -EIDRM);
    list_for_each(struct semaphore_undo, undo, &set->undo_records, set_link)
        free_undo(undo);
    heap_free(set->members);
    sysv_free(&set->object);
}

/* A value that is set directly is not undone later. */
static int set_values(struct semaphore_set *set, size_t first, size_t count, const uint16_t *values)
{
    for (size_t i = 0; i < count; i++) {
        if (values[i] > SEMVMX)
            return -ERANGE;
    }
    for (size_t i = 0; i < count; i++)
        semaphore_set_store(set, first + i, values[i]);
    list_for_each(struct semaphore_undo, undo, &set->undo_records, set_link)
        memset(&undo->amounts[first], 0, count * sizeof(short));
    set->object.changed_at = sysv_time();
    semaphore_set_serve(set);
    return 0;
}

static int control_member(struct semaphore_set *set, unsigned index, int command, int value)
{
    if (index >= set->object.size)
        return -EINVAL;
    switch (command) {
    case GETVAL:
        return set->members[index].value;
    case GETPID:
        return set->members[index].last_process;
    case GETNCNT:
        return semaphore_set_count_waiters(set, index, false);
    case GETZCNT:
        return semaphore_set_count_waiters(set, index, true);
    case SETVAL:
        return value < 0 || value > SEMVMX ? -ERANGE
                                           : set_values(set, index, 1, &(uint16_t){value});
    default:
        return -EINVAL;
    }
}

static int control(struct semaphore_set *set, unsigned index, int command, uintptr_t argument)
{
    uint16_t values[MAX_SEMAPHORES];
    size_t count = set->object.size;
    struct semid64_ds status = {.sem_perm = set->object.permissions,
                                .sem_otime = set->used_at,
                                .sem_ctime = set->object.changed_at,
                                .sem_nsems = count};
    switch (command) {
    case IPC_RMID:
        remove_set(set);
        return 0;
    case IPC_STAT:
        return user_write(argument, &status, sizeof(status));
    case IPC_SET:
        return sysv_set(&set->object, argument);
    case GETALL:
        for (size_t i = 0; i < count; i++)
            values[i] = set->members[i].value;
        return user_write(argument, values, count * sizeof(*values));
    case SETALL:
        return user_read(values, argument, count * sizeof(*values))
                   ? -EFAULT
                   : set_values(set, 0, count, values);
    default:
        return control_member(set, index, command, (int)argument);
    }
}

long sys_semctl(int id, unsigned index, int command, uintptr_t argument)
{
    if (!sysv_is_common_command(command) && (command < GETPID || command > SETALL))
        return command_missing("semctl", "command", command, -EINVAL);
    irq_state irq = spin_lock(&sysv_lock);
    struct semaphore_set *set = sysv_find(SYSV_SEMAPHORES, id);
    int result = set ? control(set, index, command, argument) : -EINVAL;
    spin_unlock(&sysv_lock, irq);
    return result;
}
