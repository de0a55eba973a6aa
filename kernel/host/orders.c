/* The file of orders is a series of named records. The port fetches its bytes. */
#include "host/orders.h"

#include "file/inode.h"
#include "host/report.h"
#include "lib/string.h"

struct orders orders = {.terminals = 7, .keyboard = 1};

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

static void read_number(const char *name, uint64_t *number)
{
    const struct record *record = find(name);
    if (record)
        firmware_read_orders(record->offset, number, sizeof(*number));
}

void orders_read(void)
{
    size_t offset = 0;
    for (struct record *record = records; record < records + COUNT_OF(records); record++) {
        if (!firmware_read_orders(offset, &record->head, sizeof(record->head)))
            break;
        record->offset = offset + sizeof(record->head);
        offset = record->offset + (record->head.size + 7) / 8 * 8;
    }
    read_number("link", &orders.link);
    read_number("seeded", &orders.seeded);
    read_number("seed", &orders.seed);
    read_number("date", &orders.date);
    read_number("terminals", &orders.terminals);
    read_number("shell", &orders.shell);
    read_number("keyboard", &orders.keyboard);
    read_number("trace", &orders.trace);
}

struct inode *orders_load(const char *name)
{
    const struct record *record = find(name);
    if (!record)
        return NULL;
    struct inode *inode = inode_create(INODE_FILE, 0755);
    bool fits = inode && inode_resize(inode, record->head.size) == 0;
    for (size_t done = 0; fits && done < inode->size; done += PAGE_SIZE) {
        void *page;
        fits = inode_page(inode, done / PAGE_SIZE, &page) == 0;
        if (fits) {
            firmware_read_orders(record->offset + done, page, MIN(PAGE_SIZE, inode->size - done));
            page_put(page);
        }
    }
    if (!fits)
        report_cannot_run("the %s does not fit in memory. Try a larger --memory", name);
    return inode;
}
