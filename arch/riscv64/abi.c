/* System calls whose form is RISC-V's own. */
#include "sched/cpu.h"
#include "syscall/syscall.h"

long sys_clone(unsigned long flags, uintptr_t stack, uintptr_t parent_id, uintptr_t tls,
               uintptr_t child_id)
{
    return process_clone(flags, stack, parent_id, tls, child_id);
}

/* A program calls this after it has written code for itself. */
long sys_riscv_flush_icache(void)
{
    icache_flush(cpu_all());
    return 0;
}
