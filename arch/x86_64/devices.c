/* The PC's interrupt controllers, QEMU's configuration device, and the power switch. */
#include "lib/string.h"
#include "platform.h"
#include "serial/report.h"

#define PIC_MASTER_DATA 0x21
#define PIC_SLAVE_DATA  0xa1
#define PIT_MODE        0x43
#define PIT_ONE_SHOT    0x30

#define IOREGSEL 0x00
#define IOWIN    0x10
#define IOREDTBL 0x10

#define APIC_SVR_ENABLE  0x100
#define APIC_LVT_MASKED  0x10000
#define APIC_DIVIDE_BY_1 0xb

#define FW_CFG_DMA          0x514
#define FW_CFG_READ         0x02
#define FW_CFG_SKIP         0x04
#define FW_CFG_SELECT(item) ((uint32_t)(item) << 16 | 0x08)
#define FW_CFG_FILE_DIR     0x19
#define OPTIONS             "opt/baton/options"

#define ISA_DEBUG_EXIT 0xf4
#define SLP_TYP_SHIFT  10
#define SLP_EN         0x2000

static void io_apic_write(uint32_t index, uint32_t value)
{
    *(volatile uint32_t *)direct_map(platform.io_apic + IOREGSEL) = index;
    *(volatile uint32_t *)direct_map(platform.io_apic + IOWIN) = value;
}

void io_apic_route(uint32_t line, int cpu, uint32_t vector)
{
    io_apic_write(IOREDTBL + 2 * line + 1, (uint32_t)platform.apic_ids[cpu] << 24);
    io_apic_write(IOREDTBL + 2 * line, vector);
}

static _Noreturn void refuse_board(const char *reason)
{
    report_cannot_run("this board is not supported: %s. Use plain -machine pc or -machine q35",
                      reason);
}

void devices_init(void)
{
    if (!platform.has_acpi)
        refuse_board("it has no ACPI tables");
    if (!platform.pm_timer)
        refuse_board("it has no ACPI timer to measure the clock against");

    /* Silence what the BIOS used: the old interrupt controllers, and a timer that ticks for ever.
     */
    port_write_8(PIC_MASTER_DATA, 0xff);
    port_write_8(PIC_SLAVE_DATA, 0xff);
    port_write_8(PIT_MODE, PIT_ONE_SHOT);
    port_write_8(PIT_CHANNEL_0, 1);
    port_write_8(PIT_CHANNEL_0, 0);

    io_apic_route(platform.serial_line, 0, VECTOR_SERIAL);
}

void devices_init_cpu(void)
{
    *apic(APIC_SVR) = APIC_SVR_ENABLE | VECTOR_SPURIOUS;
    *apic(APIC_LVT_LINT0) = APIC_LVT_MASKED;
    *apic(APIC_TIMER_INITIAL) = 0;
    *apic(APIC_TIMER_DIVIDE) = APIC_DIVIDE_BY_1;
    *apic(APIC_LVT_TIMER) = VECTOR_TIMER; /* one shot */
}

/* QEMU's configuration device holds named items, and copies them to memory on request. It has
 * finished by the next instruction; with no such device, `control` stays as it was. */
static bool fw_cfg(uint32_t control, void *to, size_t size)
{
    static volatile struct {
        uint32_t control;
        uint32_t length;
        uint64_t address;
    } request;
    request.control = __builtin_bswap32(control);
    request.length = __builtin_bswap32(size);
    request.address = __builtin_bswap64(to ? physical_address(to) : 0);
    port_write_32(FW_CFG_DMA, 0);
    port_write_32(FW_CFG_DMA + 4, __builtin_bswap32(physical_address((const void *)&request)));
    return request.control == 0;
}

bool firmware_read_options(size_t offset, void *to, size_t size)
{
    static struct {
        uint32_t size;
        uint16_t selector;
        uint16_t reserved;
        char name[56];
    } item;
    static uint32_t count;
    if (count == 0 && fw_cfg(FW_CFG_SELECT(FW_CFG_FILE_DIR) | FW_CFG_READ, &count, sizeof(count))) {
        for (uint32_t i = 0; i < __builtin_bswap32(count) && strcmp(item.name, OPTIONS) != 0; i++)
            fw_cfg(FW_CFG_READ, &item, sizeof(item));
    }
    return strcmp(item.name, OPTIONS) == 0 && offset + size <= __builtin_bswap32(item.size) &&
           fw_cfg(FW_CFG_SELECT(__builtin_bswap16(item.selector)) | FW_CFG_SKIP, NULL, offset) &&
           fw_cfg(FW_CFG_READ, to, size);
}

void power_off(int status)
{
    /* If QEMU has this device, it exits with 2 * status + 1. ACPI cannot carry a status. */
    if (status != 0)
        port_write_32(ISA_DEBUG_EXIT, status);
    if (platform.pm_control) {
        uint16_t sleep = platform.sleep_type_off << SLP_TYP_SHIFT | SLP_EN;
        asm volatile("outw %0, %1" ::"a"(sleep), "Nd"(platform.pm_control));
    } else if (platform.sleep_control) {
        *(volatile uint8_t *)direct_map(platform.sleep_control) =
            (platform.sleep_type_off << SLP_TYP_SHIFT | SLP_EN) >> 8; /* the same bits, as a byte */
    } else if (!boot_options.link) { /* the `baton` command ends QEMU itself */
        report(HOW_TO_LEAVE);
    }
    cpu_halt_for_good();
}
