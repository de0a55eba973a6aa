/* What the files of the RISC-V port share among themselves. */
#pragma once

#include "arch.h"
#include "mm/page.h"

/* What the device tree told us. Addresses are physical, and 0 for a device that is not there. */
extern struct platform {
    unsigned harts[MAX_CPUS];
    uint64_t timer_hz;
    bool has_sstc; /* the timer can be set without a call to the firmware */
    bool has_vectors;
    uintptr_t plic;
    uintptr_t uart;
    unsigned uart_interrupt;
    uintptr_t initrd_start;
    uintptr_t initrd_end;
    uintptr_t finisher; /* these two can end QEMU: the first on `virt`, the second on `spike` */
    uintptr_t htif;
} platform;

/* The firmware's extensions. All but the first are named by their letters. */
enum {
    SBI_CONSOLE_PUTCHAR = 1,
    SBI_TIME = 0x54494d45,
    SBI_IPI = 0x735049,
    SBI_RFENCE = 0x52464e43,
    SBI_HSM = 0x48534d,
    SBI_SRST = 0x53525354
};

INLINE void sbi_call(long extension, long function, long first, long second, long third,
                     long fourth)
{
    register long a0 asm("a0") = first;
    register long a1 asm("a1") = second;
    register long a2 asm("a2") = third;
    register long a3 asm("a3") = fourth;
    register long a6 asm("a6") = function;
    register long a7 asm("a7") = extension;
    asm volatile("ecall" : "+r"(a0), "+r"(a1) : "r"(a2), "r"(a3), "r"(a6), "r"(a7) : "memory");
}

/* For a board that may have no serial port that we can drive. */
INLINE void firmware_print(const char *text)
{
    for (; *text; text++)
        sbi_call(SBI_CONSOLE_PUTCHAR, 0, *text, 0, 0, 0);
}

/* Interrupts, by their bit in sie and sip, which is also their number in scause. */
enum {
    INTERRUPT_SOFTWARE = 1,
    INTERRUPT_TIMER = 5,
    INTERRUPT_EXTERNAL = 9
};

void plic_handle_interrupt(void);
void fpu_save(struct fpu_state *state);
void fpu_load(const struct fpu_state *state);
void vector_save(struct vector_state *state);
void vector_load(const struct vector_state *state);
