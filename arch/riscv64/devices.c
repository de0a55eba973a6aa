/* The platform's interrupt controller, the host's options, and the power switch. */
#include "console.h"
#include "lib/string.h"
#include "platform.h"

#define PLIC_PRIORITY(source)   (4 * (source))
#define PLIC_ENABLE(context)    (0x2000 + 0x80 * (context))
#define PLIC_THRESHOLD(context) (0x200000 + 0x1000 * (context))
#define PLIC_CLAIM(context)     (PLIC_THRESHOLD(context) + 4)

#define SSTATUS_VS_DIRTY (3UL << 9) /* vector instructions are allowed */

#define FINISHER_FAIL 0x3333
#define FINISHER_PASS 0x5555
#define HTIF_TOHOST   8
#define HTIF_EXIT     1

static volatile uint32_t *plic(uintptr_t offset)
{
    return direct_map(platform.plic + offset);
}

/* Each hart has two contexts: for machine mode, then for supervisor mode. */
static uintptr_t first_cpu_context(void)
{
    return 2 * platform.harts[0] + 1;
}

void devices_init(void)
{
    uintptr_t source = platform.uart_interrupt;
    *plic(PLIC_PRIORITY(source)) = 1;
    *plic(PLIC_ENABLE(first_cpu_context()) + source / 32 * 4) = 1U << source % 32;
    *plic(PLIC_THRESHOLD(first_cpu_context())) = 0;
    asm volatile("csrs sie, %0" ::"r"(1UL << INTERRUPT_EXTERNAL));
}

void devices_init_cpu(void)
{
    asm volatile("csrs sie, %0" ::"r"(1UL << INTERRUPT_SOFTWARE | 1UL << INTERRUPT_TIMER));
    if (!platform.has_vectors)
        return;
    size_t vector_bytes;
    asm volatile("csrs sstatus, %1; csrr %0, 0xc22" /* vlenb */
                 : "=r"(vector_bytes)
                 : "r"(SSTATUS_VS_DIRTY));
    if (vector_bytes != VECTOR_BYTES) { /* they would not fit in a struct vector_state */
        asm volatile("csrc sstatus, %0" ::"r"(SSTATUS_VS_DIRTY));
        platform.has_vectors = false;
    }
}

void plic_handle_interrupt(void)
{
    uint32_t source = *plic(PLIC_CLAIM(first_cpu_context()));
    /* Completed first, so that a byte which arrives meanwhile raises the interrupt again. */
    if (source)
        *plic(PLIC_CLAIM(first_cpu_context())) = source;
    console_handle_interrupt();
}

bool firmware_read_options(size_t offset, void *to, size_t size)
{
    if (platform.initrd_start + offset + size > platform.initrd_end)
        return false;
    memcpy(to, direct_map(platform.initrd_start + offset), size);
    return true;
}

void power_off(int status)
{
    /* QEMU exits with this status. The firmware's own way cannot carry one. */
    if (platform.finisher)
        *(volatile uint32_t *)direct_map(platform.finisher) =
            status ? (uint32_t)status << 16 | FINISHER_FAIL : FINISHER_PASS;
    if (platform.htif)
        *(volatile uint64_t *)direct_map(platform.htif + HTIF_TOHOST) = status << 1 | HTIF_EXIT;
    if (!platform.finisher && !platform.htif)
        firmware_print(HOW_TO_LEAVE);
    sbi_call(SBI_SRST, 0, 0, status != 0, 0, 0);
    cpu_halt_for_good();
}
