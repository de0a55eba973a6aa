/* What the checker's runtime needs to know about RISC-V. The rest is in machine.S. */
#pragma once

#include "stack_gap.h"
#include <linux/audit.h>
#include <stddef.h>
#include <stdint.h>
#include <ucontext.h>

#define MACHINE_AUDIT_ARCH          AUDIT_ARCH_RISCV64
#define MACHINE_THREAD_POINTER_CALL SYS_exit_group /* none is needed */

/* Ordinary loads and stores order nothing. */
#define MACHINE_LOAD_ORDER  __ATOMIC_RELAXED
#define MACHINE_STORE_ORDER __ATOMIC_RELAXED

/* What the system call rt_sigaction takes. */
struct kernel_sigaction {
    void *handler;
    unsigned long flags;
    uint64_t mask;
};

/* The body of the stub through which the program calls a model. */
#define STUB_CODE(model) "lla t3, " model "\n tail checker_enter\n"

/* The registers that outlive a call, as machine.S stores them. */
struct registers {
    uintptr_t others[24];
    uintptr_t frame;
    uintptr_t pc;
};

/* Eight arguments travel in registers. */
static inline uintptr_t seventh_argument(const struct registers *caller, uintptr_t as_passed)
{
    (void)caller;
    return as_passed;
}

#define FIRST_FRAME_SIZE 0

/* A frame pointer points just above the return address and the caller's frame pointer. */
static inline uintptr_t frame_top(uintptr_t frame)
{
    return frame;
}

static inline uintptr_t signal_pc(const ucontext_t *context)
{
    return context->uc_mcontext.__gregs[REG_PC];
}

static inline uintptr_t signal_frame(const ucontext_t *context)
{
    return context->uc_mcontext.__gregs[REG_S0];
}

/* Reads the system call that has trapped. Returns its number. */
static inline long trap_arguments(const ucontext_t *context, long arguments[6])
{
    for (int i = 0; i < 6; i++)
        arguments[i] = (long)context->uc_mcontext.__gregs[REG_A0 + i];
    return (long)context->uc_mcontext.__gregs[REG_A0 + 7];
}

static inline void trap_set_result(ucontext_t *context, long result)
{
    context->uc_mcontext.__gregs[REG_A0] = result;
}

/* Pushes the integer registers as a call of the runtime would. */
static inline struct registers *trap_push_registers(const ucontext_t *context)
{
    const unsigned long *saved = context->uc_mcontext.__gregs;
    struct registers *pushed = (struct registers *)saved[REG_SP] - 1;
    *pushed = (struct registers){{saved[REG_RA], saved[REG_S1]}, saved[REG_S0], saved[REG_PC]};
    for (int i = 0; i < 10; i++)
        pushed->others[2 + i] = saved[REG_S2 + i];
    return pushed;
}

/* Thread-local variables start at the thread pointer. */
static inline char *locals_start(char *pointer, size_t size)
{
    (void)size;
    return pointer;
}

static inline void thread_pointer_prepare(char *pointer, const char *model)
{
    (void)pointer;
    (void)model;
}

static inline void thread_pointer_set(char *pointer)
{
    asm volatile("mv tp, %0" : : "r"(pointer) : "memory");
}
