/* System calls whose form is x86-64's own. */
#include "platform.h"
#include "syscall/syscall.h"

#include <asm/prctl.h>

/* A program finds its thread-local variables through the FS register's base address. */
long sys_arch_prctl(int option, uintptr_t address)
{
    struct context *context = &thread_current()->context;
    if (option == ARCH_GET_FS)
        return user_write(address, &context->fs_base, sizeof(context->fs_base));
    if (option != ARCH_SET_FS)
        return -EINVAL;
    if (address >= USER_TOP)
        return -EPERM;
    context->fs_base = address;
    msr_write(IA32_FS_BASE, address);
    return 0;
}

/* The last two arguments are the other way round from other machines'. */
long sys_clone(unsigned long flags, uintptr_t stack, uintptr_t parent_id, uintptr_t child_id,
               uintptr_t tls)
{
    return process_clone(flags, stack, parent_id, tls, child_id);
}
