/* The frame that a signal handler finds on its stack. */
#include "lib/string.h"
#include "platform.h"
#include "posix/signal/signal.h"
#include "vm/user.h"

/* The C library's ucontext_t. */
struct user_context {
    uint64_t flags;
    uint64_t link;
    stack_t stack;
    uint64_t mask;
    uint64_t reserved[16];
    uint64_t registers[32];
    struct fpu_state fpu;
    uint64_t room_for_wider_floats[33];
};

struct signal_frame {
    siginfo_t info;
    struct user_context context;
    struct vector_state vectors;
};

/* li a7, 139; ecall. Unwinders know a signal frame by just these two instructions. */
const uint8_t signal_return_code[8] = {0x93, 0x08, 0xb0, 0x08, 0x73, 0x00, 0x00, 0x00};

bool signal_frame_push(struct trap_frame *frame, const struct signal_call *call)
{
    struct signal_frame saved;
    memset(&saved, 0, sizeof(saved));
    memcpy(&saved.info, &call->info, sizeof(call->info));
    memcpy(&saved.context.stack, &call->stack, sizeof(call->stack));
    memcpy(saved.context.registers, frame, sizeof(saved.context.registers));
    saved.context.mask = call->mask;
    fpu_save(&saved.context.fpu);
    if (platform.has_vectors)
        vector_save(&saved.vectors);
    uintptr_t address = (call->stack_pointer - sizeof(saved)) & ~15UL;
    if (user_write(address, &saved, sizeof(saved)))
        return false;

    frame->pc = call->handler;
    frame->ra = call->restorer;
    frame->sp = address;
    frame->a[0] = call->info.si_signo;
    frame->a[1] = address + offsetof(struct signal_frame, info);
    frame->a[2] = address + offsetof(struct signal_frame, context);
    return true;
}

/* The program may have written anything into the frame. It gets only what it could do itself. */
bool signal_frame_pop(struct trap_frame *frame, uint64_t *mask)
{
    struct signal_frame saved;
    if (user_read(&saved, frame->sp, sizeof(saved)))
        return false;
    memcpy(frame, saved.context.registers, sizeof(saved.context.registers));
    fpu_load(&saved.context.fpu);
    if (platform.has_vectors)
        vector_load(&saved.vectors);
    *mask = saved.context.mask;
    return true;
}
