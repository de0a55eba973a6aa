/* What machine this is: memory from the boot loader; CPUs and devices from ACPI's tables. */
#include "lib/string.h"
#include "platform.h"

enum {
    TAG_END = 0,
    TAG_MEMORY_MAP = 6,
    TAG_ACPI_OLD = 14,
    TAG_ACPI_NEW = 15
};
#define MEMORY_AVAILABLE 1
#define PVH_MAGIC        0x336ec578
#define PVH_ENTRY_SIZE   24

enum {
    MADT_LOCAL_APIC = 0,
    MADT_IO_APIC = 1,
    MADT_OVERRIDE = 2
};
#define ACPI_HEADER_SIZE 36
#define SPACE_MEMORY     0
#define SERIAL_IRQ       4

struct platform platform = {
    .local_apic = 0xfee00000, .io_apic = 0xfec00000, .serial_line = SERIAL_IRQ};
static int cpus_found = 1;

/* Some bytes that the firmware wrote. Reading outside them gives zero. */
struct bytes {
    const uint8_t *start;
    size_t size;
};

static uint64_t field(struct bytes bytes, size_t offset, size_t size)
{
    uint64_t value = 0;
    if (offset < bytes.size && size <= bytes.size - offset)
        memcpy(&value, bytes.start + offset, size);
    return value;
}

static struct bytes part(struct bytes bytes, size_t offset, size_t size)
{
    offset = MIN(offset, bytes.size);
    return (struct bytes){bytes.start + offset, MIN(size, bytes.size - offset)};
}

static struct bytes memory_at(uint64_t physical, size_t size)
{
    return part((struct bytes){direct_map(0), DIRECT_MAP_SIZE}, physical, physical ? size : 0);
}

/* A structure in physical memory that gives its own size, as 32 bits at this offset. */
static struct bytes structure_at(uint64_t physical, size_t size_offset)
{
    return memory_at(physical, field(memory_at(physical, SIZE_MAX), size_offset, 4));
}

static bool is_named(struct bytes bytes, const char *name)
{
    return bytes.size >= 4 && memcmp(bytes.start, name, 4) == 0;
}

static void read_madt(struct bytes madt)
{
    for (size_t at = ACPI_HEADER_SIZE + 8; field(madt, at + 1, 1) > 0;
         at += field(madt, at + 1, 1)) {
        uint64_t type = field(madt, at, 1);
        uint8_t id = field(madt, at + 3, 1);
        bool enabled = field(madt, at + 4, 4) & 1;
        if (type == MADT_LOCAL_APIC && enabled && id != platform.apic_ids[0] &&
            cpus_found < MAX_CPUS)
            platform.apic_ids[cpus_found++] = id;
        else if (type == MADT_IO_APIC && field(madt, at + 8, 4) == 0)
            platform.io_apic = field(madt, at + 4, 4);
        else if (type == MADT_OVERRIDE && field(madt, at + 3, 1) == SERIAL_IRQ)
            platform.serial_line = field(madt, at + 4, 4);
    }
    platform.local_apic = field(madt, ACPI_HEADER_SIZE, 4);
}

/* The value that means "off" is in the firmware's byte code: Name(_S5_, Package(n) {value, ...}).
 */
static void read_fadt(struct bytes fadt)
{
    platform.has_acpi = true;
    platform.pm_control = field(fadt, 64, 4);
    platform.pm_timer = field(fadt, 76, 4);
    if (field(fadt, 244, 1) == SPACE_MEMORY && field(fadt, 248, 8) < DIRECT_MAP_SIZE)
        platform.sleep_control = field(fadt, 248, 8);
    struct bytes dsdt = structure_at(field(fadt, 40, 4), 4);
    for (size_t at = ACPI_HEADER_SIZE; at < dsdt.size; at++) {
        if (dsdt.start[at] == '_' && is_named(part(dsdt, at, 4), "_S5_")) {
            bool has_byte_prefix = field(dsdt, at + 7, 1) == 0x0a;
            platform.sleep_type_off = field(dsdt, at + 7 + has_byte_prefix, 1);
            break;
        }
    }
}

static void read_acpi(struct bytes rsdp)
{
    uint64_t xsdt = field(rsdp, 15, 1) >= 2 ? field(rsdp, 24, 8) : 0; /* since revision 2 */
    size_t width = xsdt ? 8 : 4;
    struct bytes root = structure_at(xsdt ? xsdt : field(rsdp, 16, 4), 4);
    for (size_t at = ACPI_HEADER_SIZE; at < root.size; at += width) {
        struct bytes table = structure_at(field(root, at, width), 4);
        if (is_named(table, "APIC"))
            read_madt(table);
        else if (is_named(table, "FACP"))
            read_fadt(table);
    }
}

static void read_memory_map(struct bytes map, size_t entry_size)
{
    for (size_t at = 0; entry_size > 0 && at < map.size; at += entry_size) {
        if (field(map, at + 16, 4) == MEMORY_AVAILABLE)
            page_add_memory(field(map, at, 8), field(map, at + 8, 8));
    }
}

/* GRUB passes a list of tags. Each begins with its type and its size. */
static void read_multiboot(struct bytes tags)
{
    struct bytes rsdp = {tags.start, 0};
    for (size_t at = 8, size; (size = field(tags, at + 4, 4)) >= 8; at += (size + 7) & ~7UL) {
        uint64_t type = field(tags, at, 4);
        struct bytes contents = part(tags, at + 8, size - 8);
        if (type == TAG_END)
            break;
        if (type == TAG_MEMORY_MAP)
            read_memory_map(part(contents, 8, SIZE_MAX), field(contents, 0, 4));
        else if (type == TAG_ACPI_NEW || (type == TAG_ACPI_OLD && rsdp.size == 0))
            rsdp = contents;
    }
    read_acpi(rsdp);
}

/* QEMU passes one structure. It points at ACPI's root and at the memory map. */
static void read_pvh(struct bytes start_info)
{
    size_t map_size = field(start_info, 48, 4) * PVH_ENTRY_SIZE;
    read_memory_map(memory_at(field(start_info, 40, 8), map_size), PVH_ENTRY_SIZE);
    read_acpi(memory_at(field(start_info, 32, 8), SIZE_MAX));
}

int machine_discover(uintptr_t boot_information)
{
    platform.apic_ids[0] = own_apic_id();
    struct bytes information = memory_at(boot_information, SIZE_MAX);
    if (field(information, 0, 4) == PVH_MAGIC)
        read_pvh(information);
    else
        read_multiboot(structure_at(boot_information, 0));
    return cpus_found;
}
