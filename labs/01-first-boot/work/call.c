/* A system call without the C library. Only your own machine's half needs to work. */
#include "call.h"

long raw_call(long number, long a, long b, long c, long d)
{
#ifdef __x86_64__
    // BEGIN SOLUTION
    register long fourth __asm__("r10") = d; /* not rcx, where the instruction saves the pc */
    long answer;
    __asm__ volatile("syscall"
                     : "=a"(answer)
                     : "a"(number), "D"(a), "S"(b), "d"(c), "r"(fourth)
                     : "rcx", "r11", "memory");
    return answer;
    // STARTER return -1; /* Task 4, on x86-64. */
    // END SOLUTION
#else
    // BEGIN SOLUTION
    register long a7 __asm__("a7") = number;
    register long a0 __asm__("a0") = a;
    register long a1 __asm__("a1") = b;
    register long a2 __asm__("a2") = c;
    register long a3 __asm__("a3") = d;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7), "r"(a1), "r"(a2), "r"(a3) : "memory");
    return a0;
    // STARTER return -1; /* Task 4, on RISC-V. */
    // END SOLUTION
#endif
}
