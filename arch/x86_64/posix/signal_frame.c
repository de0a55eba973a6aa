/* The frame that a signal handler finds on its stack. */
#include "lib/string.h"
#include "platform.h"
#include "posix/signal/signal.h"
#include "vm/user.h"

#define GENERAL_REGISTERS 15
#define RFLAGS_TF_DF      0x500
#define RFLAGS_USER       0x40dd5 /* the flags that a program may set for itself */
#define MXCSR_VALID       0xffff

/* The C library's ucontext_t, as far as the kernel fills it. */
struct user_context {
    uint64_t flags;
    uint64_t link;
    stack_t stack;
    uint64_t registers[GENERAL_REGISTERS];
    uint64_t sp, pc, rflags, segments, error_code, vector, old_mask, fault_address;
    uint64_t fpu; /* points at a struct fpu_state */
    uint64_t reserved[8];
    uint64_t mask;
};

struct signal_frame {
    uint64_t return_address;
    struct user_context context;
    siginfo_t info;
};

const uint8_t signal_return_code[8] = {0xb8, 15, 0, 0, 0, 0x0f, 0x05}; /* mov $15, %eax; syscall */

bool signal_frame_push(struct trap_frame *frame, const struct signal_call *call)
{
    struct fpu_state fpu = {0};
    uintptr_t fpu_address = (call->stack_pointer - sizeof(fpu)) & ~63UL;
    uintptr_t address =
        ((fpu_address - sizeof(struct signal_frame)) & ~15UL) - 8; /* as by a call */

    struct signal_frame saved = {.return_address = call->restorer,
                                 .context = {.sp = frame->sp,
                                             .pc = frame->pc,
                                             .rflags = frame->rflags,
                                             .segments = USER_CS,
                                             .error_code = frame->error_code,
                                             .vector = frame->vector,
                                             .fpu = fpu_address,
                                             .mask = call->mask}};
    memcpy(saved.context.registers, frame, sizeof(saved.context.registers));
    memcpy(&saved.context.stack, &call->stack, sizeof(call->stack));
    memcpy(&saved.info, &call->info, sizeof(call->info));
    fpu_save(&fpu);
    if (user_write(fpu_address, &fpu, sizeof(fpu)) || user_write(address, &saved, sizeof(saved)))
        return false;

    fpu_reset(&fpu);
    fpu_load(&fpu);
    frame->pc = call->handler;
    frame->sp = address;
    frame->rdi = call->info.si_signo;
    frame->rsi = address + offsetof(struct signal_frame, info);
    frame->rdx = address + offsetof(struct signal_frame, context);
    frame->rax = 0;
    frame->rflags &= ~RFLAGS_TF_DF;
    return true;
}

/* The program may have written anything into the frame. It gets only what it could do itself. */
bool signal_frame_pop(struct trap_frame *frame, uint64_t *mask)
{
    struct user_context context;
    struct fpu_state fpu;
    fpu_reset(&fpu);
    if (user_read(&context, frame->sp, sizeof(context)) ||
        (context.fpu && user_read(&fpu, context.fpu, sizeof(fpu))))
        return false;

    fpu.mxcsr &= MXCSR_VALID;
    fpu_load(&fpu);
    memcpy(frame, context.registers, sizeof(context.registers));
    frame->sp = context.sp;
    frame->pc = context.pc;
    frame->rflags = (frame->rflags & ~RFLAGS_USER) | (context.rflags & RFLAGS_USER);
    *mask = context.mask;
    return true;
}
