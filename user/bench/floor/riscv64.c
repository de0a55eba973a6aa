/* floor_bounce(user_loop in a0, rounds in a1). It leaves all traps broken. */
asm("    .text                          \n"
    "    .globl floor_user_loop, floor_user_loop_end, floor_bounce \n"
    "floor_user_loop:                   \n"
    "    ecall                          \n" /* sepc is not advanced, so this comes round again */
    "floor_user_loop_end:               \n"
    "floor_bounce:                      \n"
    "    csrw sie, zero                 \n"
    "    la t0, 1f                      \n"
    "    csrw stvec, t0                 \n"
    "    csrw sepc, a0                  \n"
    "    .balign 4                      \n"
    "1:  addi a1, a1, -1                \n"
    "    bltz a1, 2f                    \n"
    "    sret                           \n"
    "2:  ret                            \n");
