/* The registers of a thread that switch.S does not handle. */
#include "platform.h"
#include "sched/thread.h"

#define X87_DEFAULT   0x37f
#define MXCSR_DEFAULT 0x1f80

void context_init(struct context *context, void *stack_pointer)
{
    uint64_t *return_address = (uint64_t *)stack_pointer - 1;
    *return_address = 0; /* the end of every backtrace */
    context->rip = (uintptr_t)thread_begin;
    context->rsp = (uintptr_t)return_address;
    fpu_reset(&context->fpu);
}

void fpu_save(struct fpu_state *state)
{
    asm volatile("fxsave64 %0" : "=m"(*state));
}

void fpu_load(const struct fpu_state *state)
{
    asm volatile("fxrstor64 %0" ::"m"(*state));
}

void fpu_reset(struct fpu_state *state)
{
    *state = (struct fpu_state){.control = X87_DEFAULT, .mxcsr = MXCSR_DEFAULT};
}

void context_save_user(struct context *context)
{
    fpu_save(&context->fpu);
}

void context_load_user(struct context *context, void *kernel_stack_top)
{
    cpu_local()->tss.rsp0 = (uintptr_t)kernel_stack_top;
    msr_write(IA32_FS_BASE, context->fs_base);
    fpu_load(&context->fpu);
}

void context_reset_user(struct context *context)
{
    context->fs_base = 0;
    fpu_reset(&context->fpu);
}

void context_set_tls(struct context *context, struct trap_frame *frame, uintptr_t pointer)
{
    (void)frame;
    context->fs_base = pointer;
}
