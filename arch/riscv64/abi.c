/* System calls whose form is RISC-V's own. */
#include "sched/cpu.h"
#include "syscall/syscall.h"

#include <asm/unistd.h>

long port_syscall(long number, const long *arguments)
{
    if (number == __NR_clone)
        return sys_clone(arguments[0], arguments[1], arguments[2], arguments[3], arguments[4]);
    if (number == __NR_riscv_flush_icache) { /* after a program has written code for itself */
        icache_flush(cpu_all());
        return 0;
    }
    return -ENOSYS;
}
