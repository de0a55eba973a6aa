/* A request waits because one of its operations cannot be made. Only a change of that semaphore can
 * help it. So each semaphore keeps the requests that it has stopped, sorted by the value that they
 * need. A change looks at no other waiter, however many the set has.
 *
 *     one semaphore's tree:  at least 1 | at least 2 | ... | exactly 0 | exactly 1 | ...
 *
 * Within each group, the requests are in the order of their tickets. */
#include "posix/ipc/semaphore_set.h"

#include "posix/process/process.h"

#define MUST_WAIT 1

/* A key in the tree is a need, followed by a ticket. A need is a value, with EXACTLY added if a
 * higher value will not do. */
#define TICKET_BITS 47
#define EXACTLY     (1 << 16)
#define UNREACHABLE (SEMVMX + 1)

/* Added to the ticket of a request that changes a value. Those that only wait for zero then come
 * first, before another can raise the value again. */
#define CHANGES_A_VALUE (1UL << (TICKET_BITS - 1))

/* The operation that a request cannot make. */
struct obstacle {
    const struct sembuf *operation;
    int need;
};

/* With a `sign` of -1, this takes the operation back. */
static void apply(struct semaphore_set *set, struct semop_request *request,
                  const struct sembuf *operation, int sign)
{
    struct set_member *member = &set->members[operation->sem_num];
    member->value = (short)(member->value + sign * operation->sem_op);
    if (operation->sem_flg & SEM_UNDO) {
        short *amount = &request->undo->amounts[operation->sem_num];
        *amount = (short)(*amount - sign * operation->sem_op);
    }
}

/* Whether an operation can be made, if it leaves this value. Returns 0, MUST_WAIT or an error. */
static int check(const struct semop_request *request, const struct sembuf *operation, int after)
{
    if (operation->sem_op == 0 ? after != 0 : after < 0)
        return operation->sem_flg & IPC_NOWAIT ? -EAGAIN : MUST_WAIT;
    int undo = 0;
    if (operation->sem_flg & SEM_UNDO)
        undo = request->undo->amounts[operation->sem_num] - operation->sem_op;
    return after > SEMVMX || undo != (short)undo ? -ERANGE : 0;
}

/* Whether the whole request can be made now. An operation sees the effect of those before it, so
 * this makes them and takes them back. For MUST_WAIT, it sets *obstacle. */
static int check_all(struct semaphore_set *set, struct semop_request *request,
                     struct obstacle *obstacle)
{
    const struct sembuf *operation = request->operations;
    int result = 0;
    int after = 0;
    for (; operation < request->operations + request->count; operation++) {
        after = set->members[operation->sem_num].value + operation->sem_op;
        result = check(request, operation, after);
        if (result)
            break;
        apply(set, request, operation, +1);
    }
    for (const struct sembuf *made = operation; made > request->operations; made--)
        apply(set, request, made - 1, -1);

    if (result == MUST_WAIT) {
        int need = set->members[operation->sem_num].value - after; /* so that `after` would be 0 */
        if (need < 0 || need > SEMVMX)
            need = UNREACHABLE;
        *obstacle = (struct obstacle){operation, operation->sem_op == 0 ? EXACTLY + need : need};
    }
    return result;
}

static void note_change(struct semaphore_set *set, size_t index, int process)
{
    struct set_member *member = &set->members[index];
    member->last_process = process;
    if (member->stopped.root && !member->has_changed) {
        member->has_changed = true;
        set->changed[set->changed_count++] = index;
    }
}

static void leave_tree(struct semop_request *request)
{
    if (request->stopped_by)
        tree_remove(&request->stopped_by->stopped, &request->node);
    request->stopped_by = NULL;
}

/* Makes all the operations, or none. For MUST_WAIT, it puts the request in a semaphore's tree. */
static int attempt(struct semaphore_set *set, struct semop_request *request)
{
    struct obstacle obstacle;
    int result = check_all(set, request, &obstacle);
    if (result == MUST_WAIT) {
        request->stopped_by = &set->members[obstacle.operation->sem_num];
        request->node.key = (uint64_t)obstacle.need << TICKET_BITS | request->ticket;
        tree_insert(&request->stopped_by->stopped, &request->node);
    }
    if (result)
        return result;
    for (size_t i = 0; i < request->count; i++) {
        apply(set, request, &request->operations[i], +1);
        note_change(set, request->operations[i].sem_num, request->process);
    }
    set->used_at = sysv_time();
    return 0;
}

/* The one with the lower ticket. Either may be NULL. */
static struct semop_request *earlier(struct semop_request *a, struct semop_request *b)
{
    return !a || (b && b->ticket < a->ticket) ? b : a;
}

/* The earliest request whose need lies in this range. It looks at the first of each group. */
static struct semop_request *earliest_needing(const struct set_member *member, uint64_t lowest,
                                              uint64_t highest)
{
    struct semop_request *best = NULL;
    while (lowest <= highest) {
        struct tree_node *node = tree_at_or_above(&member->stopped, lowest << TICKET_BITS);
        if (!node || node->key >> TICKET_BITS > highest)
            break;
        best = earlier(best, container_of(node, struct semop_request, node));
        lowest = (node->key >> TICKET_BITS) + 1;
    }
    return best;
}

/* The earliest request whose need is now met, or NULL. Forgets the members that have none. */
static struct semop_request *next_to_try(struct semaphore_set *set)
{
    struct semop_request *best = NULL;
    for (int i = set->changed_count - 1; i >= 0; i--) {
        struct set_member *member = &set->members[set->changed[i]];
        int exact = EXACTLY + member->value;
        struct semop_request *first = earlier(earliest_needing(member, 1, member->value),
                                              earliest_needing(member, exact, exact));
        best = earlier(best, first);
        if (!first) {
            member->has_changed = false;
            set->changed[i] = set->changed[--set->changed_count];
        }
    }
    return best;
}

/* A request that is tried may be stopped again, by another of its operations. One that is made
 * changes values in turn, which may let others go on. */
void semaphore_set_serve(struct semaphore_set *set)
{
    for (struct semop_request *request; (request = next_to_try(set));) {
        leave_tree(request);
        int result = request->waiter.thread->sync.exiting ? -EINTR : attempt(set, request);
        if (result != MUST_WAIT)
            wait_queue_wake(&set->waiters, &request->waiter, result);
    }
}

int semaphore_set_operate(struct semaphore_set *set, struct semop_request *request,
                          uint64_t deadline)
{
    request->waiter = (struct waiter){0};
    request->stopped_by = NULL;
    request->ticket = set->next_ticket++ % CHANGES_A_VALUE;
    for (size_t i = 0; i < request->count; i++) {
        if (request->operations[i].sem_op != 0)
            request->ticket |= CHANGES_A_VALUE;
    }
    int result = attempt(set, request);
    if (result == 0)
        semaphore_set_serve(set);
    if (result == MUST_WAIT)
        result = wait_queue_sleep_as(&set->waiters, &request->waiter, &sysv_lock, deadline);
    leave_tree(request); /* it is still in one only if it gave up */
    return result;
}

void semaphore_set_store(struct semaphore_set *set, size_t index, int value)
{
    set->members[index].value = (short)value;
    note_change(set, index, thread_current()->process->id);
}

/* A request counts for the first operation that it cannot make now. That may be an earlier one than
 * when it was last tried, so the trees do not give the answer. */
int semaphore_set_count_waiters(struct semaphore_set *set, size_t index, bool for_zero)
{
    int count = 0;
    list_for_each(struct semop_request, request, &set->waiters.waiters, waiter.place.link) {
        struct obstacle obstacle;
        if (check_all(set, request, &obstacle) == MUST_WAIT &&
            obstacle.operation->sem_num == index && (obstacle.operation->sem_op == 0) == for_zero)
            count++;
    }
    return count;
}

void semaphore_set_wake_all(struct semaphore_set *set, int error)
{
    list_for_each(struct semop_request, request, &set->waiters.waiters, waiter.place.link)
        leave_tree(request);
    wait_queue_wake_all(&set->waiters, error);
}
