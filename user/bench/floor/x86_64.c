/* floor_bounce(user_loop in rdi, rounds in rsi). It leaves system calls broken. */
asm("    .text                          \n"
    "    .globl floor_user_loop, floor_user_loop_end, floor_bounce \n"
    "floor_user_loop:                   \n"
    "    syscall                        \n"
    "    jmp floor_user_loop            \n"
    "floor_user_loop_end:               \n"
    "floor_bounce:                      \n"
    "    mov $0xc0000082, %ecx          \n" /* IA32_LSTAR: where syscall goes */
    "    mov $1f, %rax                  \n"
    "    mov $-1, %edx                  \n"
    "    wrmsr                          \n"
    "    mov %rdi, %rcx                 \n"
    "    mov $2, %r11                   \n" /* the user's flags, with interrupts off */
    "1:  dec %rsi                       \n"
    "    js 2f                          \n"
    "    sysretq                        \n"
    "2:  ret                            \n");
