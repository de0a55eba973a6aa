/* What machine this is: harts, memory and devices, from the flattened device tree. */
#include "lib/string.h"
#include "platform.h"

#define FDT_MAGIC 0xd00dfeed
enum {
    FDT_BEGIN_NODE = 1,
    FDT_END_NODE = 2,
    FDT_PROP = 3,
    FDT_NOP = 4
};
#define MAX_HART_ID 63 /* sets of harts are passed to the firmware as one word */

struct platform platform = {.timer_hz = 10000000};
volatile uint8_t *uart_registers;
extern unsigned boot_hart; /* from boot/riscv64/start.S */
static int cpus_found = 1;
static int plics_found;
static bool lacks_floating_point;

/* Some bytes that the firmware wrote. Reading outside them gives zero. */
struct bytes {
    const uint8_t *start;
    size_t size;
};

/* The properties that we care about. A node's properties all come before its children. */
struct node {
    struct bytes compatible, device_type, status, reg, interrupts, isa;
};

static uint64_t field(struct bytes bytes, size_t offset, size_t size)
{
    uint64_t value = 0;
    for (size_t i = 0; offset < bytes.size && size <= bytes.size - offset && i < size; i++)
        value = value << 8 | bytes.start[offset + i];
    return value;
}

/* A property of one cell or two. */
static uint64_t number(struct bytes bytes)
{
    return field(bytes, 0, MIN(bytes.size, 8));
}

static struct bytes part(struct bytes bytes, size_t offset, size_t size)
{
    offset = MIN(offset, bytes.size);
    return (struct bytes){bytes.start + offset, MIN(size, bytes.size - offset)};
}

static bool begins_with(struct bytes bytes, const char *text, size_t size)
{
    return bytes.size >= size && memcmp(bytes.start, text, size) == 0;
}

static bool is(struct bytes bytes, const char *text)
{
    return begins_with(bytes, text, strlen(text) + 1);
}

static bool contains(struct bytes bytes, const char *text)
{
    for (size_t at = 0; at < bytes.size; at++) {
        if (begins_with(part(bytes, at, SIZE_MAX), text, strlen(text)))
            return true;
    }
    return false;
}

/* In "rv64imafdcv_zicsr_sstc", the one-letter extensions come after "rv64" and before any "_". */
static bool has_letter(struct bytes isa, char letter)
{
    size_t at = strlen("rv64");
    while (at < isa.size && isa.start[at] != '_' && isa.start[at] != letter)
        at++;
    return at < isa.size && isa.start[at] == letter;
}

static void use_hart(const struct node *node)
{
    uint64_t hart = number(node->reg);
    if (hart == boot_hart) {
        platform.has_sstc = contains(node->isa, "_sstc");
        lacks_floating_point =
            node->isa.size > 0 && !has_letter(node->isa, 'd') && !has_letter(node->isa, 'g');
        platform.has_vectors = has_letter(node->isa, 'v');
    } else if (hart <= MAX_HART_ID && cpus_found < MAX_CPUS && !is(node->status, "disabled")) {
        platform.harts[cpus_found++] = hart;
    }
}

/* On a 64-bit machine, an address and a size take two cells each. */
static void use_node(const struct node *node)
{
    uint64_t address = field(node->reg, 0, 8);
    if (is(node->device_type, "cpu")) {
        use_hart(node);
    } else if (is(node->device_type, "memory")) {
        for (size_t at = 0; at < node->reg.size; at += 16)
            page_add_memory(field(node->reg, at, 8), field(node->reg, at + 8, 8));
    } else if (contains(node->compatible, "ns16550") && !platform.uart) {
        platform.uart = address;
        platform.uart_interrupt = field(node->interrupts, 0, 4);
    } else if (contains(node->compatible, "riscv,plic0")) {
        platform.plic = address;
        plics_found++;
    } else if (contains(node->compatible, "sifive,test0")) {
        platform.finisher = address;
    } else if (contains(node->compatible, "ucb,htif0")) {
        platform.htif = address;
    }
}

static void note_property(struct node *node, struct bytes name, struct bytes value)
{
    if (is(name, "compatible"))
        node->compatible = value;
    else if (is(name, "device_type"))
        node->device_type = value;
    else if (is(name, "status"))
        node->status = value;
    else if (is(name, "reg"))
        node->reg = value;
    else if (is(name, "interrupts"))
        node->interrupts = value;
    else if (is(name, "riscv,isa"))
        node->isa = value;
    else if (is(name, "linux,initrd-start"))
        platform.initrd_start = number(value);
    else if (is(name, "linux,initrd-end"))
        platform.initrd_end = number(value);
    else if (is(name, "timebase-frequency") && field(value, 0, 4) > 0)
        platform.timer_hz = field(value, 0, 4);
}

static void walk(struct bytes structure, struct bytes names)
{
    struct node node = {0};
    for (size_t at = 0;; at = (at + 3) & ~3UL) {
        uint64_t token = field(structure, at, 4);
        at += 4;
        if (token == FDT_PROP) {
            size_t size = field(structure, at, 4);
            note_property(&node, part(names, field(structure, at + 4, 4), SIZE_MAX),
                          part(structure, at + 8, size));
            at += 8 + size;
        } else if (token == FDT_BEGIN_NODE || token == FDT_END_NODE) {
            use_node(&node);
            node = (struct node){0};
            while (token == FDT_BEGIN_NODE && field(structure, at++, 1) != 0)
                continue; /* its name */
        } else if (token != FDT_NOP) {
            return;
        }
    }
}

static _Noreturn void refuse_board(const char *reason)
{
    firmware_print("baton: this board is not supported: ");
    firmware_print(reason);
    firmware_print(". Use plain -machine virt.\n");
    power_off(125);
}

int machine_discover(uintptr_t boot_information)
{
    struct bytes tree = {direct_map(boot_information), 8};
    tree.size = field(tree, 0, 4) == FDT_MAGIC ? field(tree, 4, 4) : 0;
    platform.harts[0] = boot_hart;
    walk(part(tree, field(tree, 8, 4), field(tree, 36, 4)),
         part(tree, field(tree, 12, 4), field(tree, 32, 4)));
    if (!platform.uart)
        refuse_board("it has no 16550 serial port");
    if (plics_found == 0)
        refuse_board("its interrupt controller is not a PLIC");
    if (plics_found > 1)
        refuse_board("it has several sockets, each with its own interrupt controller");
    if (lacks_floating_point)
        refuse_board("its CPU has no double-precision floating point");
    page_reserve(platform.initrd_start, platform.initrd_end); /* the file of options */
    uart_registers = direct_map(platform.uart);
    return cpus_found;
}
