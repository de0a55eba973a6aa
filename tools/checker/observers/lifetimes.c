/* Uses of a local variable after its function has returned. Between threads that is a race with the
 * return. Without races, it is a crash if the return really came first. */
#include "core/failure.h"

static _Noreturn void fail_late(const struct access *access, struct moment end)
{
    if (options.races && end.thread != current->id)
        fail_race(access->address, access->writes, ACTION_NONE, end, true);
    fail_access(access->address, "uses a local variable after its function has returned");
}

static void check_others_stack(const struct access *access, enum access_kind kind)
{
    struct actor *owner = actor_owning(access->address);
    if (!owner || owner == current)
        return;
    if (owner->space != current->space)
        schedule_abandon("a child of fork() that uses the stack of another thread of its parent");
    bool is_unshared = access->address < owner->shared_from;
    /* A newer frame may lie in the same place. Whoever is meant to use that knows of the return. */
    const struct ended_frame *frame = frame_ended_at(owner, access->address);
    bool is_plain = kind == ACCESS_PLAIN || kind == ACCESS_VOLATILE;
    if (frame && (is_unshared || (is_plain && !moment_is_past(&frame->end))))
        fail_late(access, frame->end);
    if (owner->left_stack && owner->shares_thread_locals && access->address >= owner->stack_top)
        fail(FAILURE_CRASH, "uses a thread-local variable after its thread has ended");
    if (owner->left_stack && access->address < owner->stack_top) {
        fail_late(access, (struct moment){ACTION_NONE, owner->left_stack_at, 0, owner->left_stack,
                                          owner->id, owner->number});
    }
    if (is_unshared) {
        owner->shared_from = access->address;
        trace_uncontrolled("a local variable whose address reached another thread unseen");
    }
}
OBSERVE(access, check_others_stack);

/* Nothing lives between the program's stack pointer and the runtime's own frames. */
static void check_own_stack(const struct access *access)
{
    if (access->address - ((uintptr_t)checker_caller - GAP) < GAP + sizeof(*checker_caller))
        fail_late(access, (struct moment){.thread = current->id});
}
OBSERVE(address, check_own_stack);
