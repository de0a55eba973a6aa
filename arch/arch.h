/* What a port provides. Each has files of the same names in arch/<name>/. Four headers there are
 * inline code: interrupts.h, lock_word.h, current.h and machine.h, which gives the memory layout,
 * struct trap_frame, struct context, the page-table entry format and the serial port's registers.
 * It also has the TLB's flushes, and icache_flush(), which makes a set of CPUs fetch code afresh.
 * abi.c has the system calls whose form differs between machines.
 *
 * A port calls back into the portable kernel through main.h and proc/trap.h. */
#pragma once

#include "current.h"
#include "interrupts.h"
#include "machine.h"

#define MAX_CPUS 8

/* discover.c. Finds devices, passes each range of memory to page_add_memory(), and returns the
 * number of CPUs. The one that is running is number 0. */
int machine_discover(uintptr_t boot_information);

/* devices.c */
void devices_init(void);     /* routes the serial port's interrupt to CPU 0 */
void devices_init_cpu(void); /* lets this CPU take timer and inter-processor interrupts */
/* Copies part of the host's file of options to memory that is not a stack. False beyond its end. */
bool firmware_read_options(size_t offset, void *to, size_t size);
_Noreturn void power_off(int status); /* or halts, on a board that has no power switch */
#define HOW_TO_LEAVE "baton: found no power switch. If QEMU stays up, press Ctrl-A and then x.\n"

/* clock.c. Under a seed, QEMU counts instructions and the clock must not depend on the boot. */
void clock_init(bool seeded);
uint64_t clock_now(void);                        /* nanoseconds since clock_init() */
void clock_set_alarm(uint64_t now, uint64_t at); /* this CPU's one interrupt; within a second */
void clock_skip(uint64_t ns);                    /* under a seed: at most a minute */

/* smp.c */
void cpu_start(int cpu, void *stack_top); /* it calls secondary_main(); may be asked again */
void cpu_send_interrupt(int cpu);         /* it calls cpu_handle_interrupt() */
/* Returns when those CPUs, one bit each, have flushed their TLBs, even with interrupts off. */
void tlb_flush_remote(unsigned cpus);
_Noreturn void cpu_halt_for_good(void);

/* trap.c and entry.S */
void trap_init_cpu(int cpu);
_Noreturn void trap_enter_user(struct trap_frame *frame);

/* context.c and switch.S */
void context_init(struct context *context, void *stack_pointer); /* to begin in thread_begin() */
void context_switch(struct context *from, struct context *to);
/* The user's floating-point registers and thread pointer, which the kernel itself never uses. */
void context_save_user(struct context *context);
void context_load_user(struct context *context, void *kernel_stack_top);
void context_reset_user(struct context *context); /* as a new program expects them */
void context_set_tls(struct context *context, struct trap_frame *frame, uintptr_t pointer);
