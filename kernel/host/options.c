/* The `baton` command passes a file of options, which is a series of named records. The port
 * fetches its bytes. */
#include "host/link.h"
#include "host/search/search.h"
#include "host/shared_memory.h"
#include "lib/string.h"
#include "vm/object.h"

static struct record {
    struct {
        char name[16];
        uint64_t size;
    } head;
    size_t offset; /* of its contents */
} records[16];

static const struct record *find(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(records); i++) {
        if (strcmp(name, records[i].head.name) == 0)
            return &records[i];
    }
    return NULL;
}

/* Reads a record, a piece at a time. Returns the size of the piece that starts at this offset, or
 * -1 if there is no such record. Only one CPU at a time may call it. */
long host_read_option(const char *name, size_t offset, const char **piece)
{
    static _Alignas(8) char buffer[PAGE_SIZE];
    const struct record *record = find(name);
    if (!record)
        return -1;
    size_t size = MIN(record->head.size - offset, sizeof(buffer));
    firmware_read_options(record->offset + offset, buffer, size);
    *piece = buffer;
    return (long)size;
}

uint64_t option_number(const char *name)
{
    const char *piece;
    return host_read_option(name, 0, &piece) == sizeof(uint64_t) ? *(const uint64_t *)piece : 0;
}

void host_read_options(void)
{
    size_t offset = 0;
    for (struct record *record = records; record < records + COUNT_OF(records); record++) {
        if (!firmware_read_options(offset, &record->head, sizeof(record->head)))
            break;
        record->offset = offset + sizeof(record->head);
        offset = record->offset + (record->head.size + 7) / 8 * 8;
    }
    if (!option_number("link"))
        return;
    shared_memory_init();
    boot_options = (struct boot_options){.link = true,
                                         .keyboard = option_number("keyboard"),
                                         .seeded = option_number("seeded"),
                                         .shell = !find("program") || option_number("shell"),
                                         .terminals = option_number("terminals"),
                                         .seed = option_number("seed"),
                                         .date = option_number("date"),
                                         .command = "sh"};
    const char *piece;
    long size = host_read_option("arguments", 0, &piece);
    if (size > 0)
        memcpy(boot_options.command, piece, MIN((size_t)size, sizeof(boot_options.command) - 2));
    size_t name = strlen(boot_options.command);
    if (find("program")) /* its arguments go on its stack, and are no business of the kernel's */
        memset(boot_options.command + name, 0, sizeof(boot_options.command) - name);
}

static struct memory_object *load_program(const struct record *record)
{
    struct memory_object *program = object_create(record->head.size);
    for (size_t done = 0; done < record->head.size; done += PAGE_SIZE) {
        void *page;
        if (!program || object_page(program, done / PAGE_SIZE, &page))
            report_cannot_run("the program does not fit in memory. Try a larger --memory");
        firmware_read_options(record->offset + done, page, MIN(PAGE_SIZE, program->size - done));
        snapshot_leave_out(page);
        page_put(page);
    }
    program->image = "program";
    return program;
}

void host_init(int cpus_found)
{
    turns_are_on = boot_options.seeded && cpus_found > 1;
    search_init();
    trace_init(cpus_found);
    const struct record *program = find("program");
    boot_options.program = program ? load_program(program) : NULL;
}
