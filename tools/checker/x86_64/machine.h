/* What the checker's runtime needs to know about x86-64. The rest is in machine.S. */
#pragma once

#include "stack_gap.h"
#include <asm/hwcap2.h>
#include <asm/prctl.h>
#include <linux/audit.h>
#include <stdint.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <ucontext.h>

#define MACHINE_AUDIT_ARCH          AUDIT_ARCH_X86_64
#define MACHINE_THREAD_POINTER_CALL SYS_arch_prctl

/* An ordinary load acquires, and an ordinary store releases. */
#define MACHINE_LOAD_ORDER  __ATOMIC_ACQUIRE
#define MACHINE_STORE_ORDER __ATOMIC_RELEASE

/* What the system call rt_sigaction takes. */
struct kernel_sigaction {
    void *handler;
    unsigned long flags;
    void *restorer;
    uint64_t mask;
};

long checker_host_call(long a, long b, long c, long d, long e, long f, long number);

/* The body of the stub through which the program calls a model. */
#define STUB_CODE(model) "lea " model "(%rip), %r11\n jmp checker_enter\n"

/* The registers that outlive a call, as machine.S pushes them. */
struct registers {
    uintptr_t others[5];
    uintptr_t frame;
    uintptr_t pc;
};

/* Only six arguments travel in registers. The next lies above the return address. */
static inline uintptr_t seventh_argument(const struct registers *caller, uintptr_t as_passed)
{
    (void)as_passed;
    return *(const uintptr_t *)(caller + 1);
}

/* A new thread begins as if it had been called: with one word on an aligned stack. */
#define FIRST_FRAME_SIZE 8

/* A frame pointer points at the caller's frame pointer, which lies under the return address. */
static inline uintptr_t frame_top(uintptr_t frame)
{
    return frame + 16;
}

static inline uintptr_t signal_pc(const ucontext_t *context)
{
    return context->uc_mcontext.gregs[REG_RIP];
}

static inline uintptr_t signal_frame(const ucontext_t *context)
{
    return context->uc_mcontext.gregs[REG_RBP];
}

/* Reads the system call that has trapped. Returns its number. */
static inline long trap_arguments(const ucontext_t *context, long arguments[6])
{
    static const int places[] = {REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9};
    for (int i = 0; i < 6; i++)
        arguments[i] = context->uc_mcontext.gregs[places[i]];
    return context->uc_mcontext.gregs[REG_RAX];
}

static inline void trap_set_result(ucontext_t *context, long result)
{
    context->uc_mcontext.gregs[REG_RAX] = result;
}

/* Pushes the registers as a call of the runtime would, below the 128 bytes that a function may use
 * without moving its stack pointer. */
static inline struct registers *trap_push_registers(const ucontext_t *context)
{
    const greg_t *saved = context->uc_mcontext.gregs;
    struct registers *pushed = (struct registers *)(saved[REG_RSP] - 128) - 1;
    *pushed = (struct registers){
        {saved[REG_R15], saved[REG_R14], saved[REG_R13], saved[REG_R12], saved[REG_RBX]},
        saved[REG_RBP],
        saved[REG_RIP]};
    return pushed;
}

/* Thread-local variables end at the thread pointer. The C library's own record starts there, and
 * its first and third words point at itself. */
static inline char *locals_start(char *pointer, size_t size)
{
    return pointer - size;
}

static inline void thread_pointer_prepare(char *pointer, const char *model)
{
    memcpy(pointer, model, 64);
    ((char **)pointer)[0] = ((char **)pointer)[2] = pointer;
}

static inline void thread_pointer_set(char *pointer)
{
    static int direct = -1;
    if (direct < 0)
        direct = (getauxval(AT_HWCAP2) & HWCAP2_FSGSBASE) != 0;
    if (direct)
        asm volatile("wrfsbase %0" : : "r"(pointer) : "memory");
    else
        checker_host_call(ARCH_SET_FS, (long)pointer, 0, 0, 0, 0, SYS_arch_prctl);
}
