/* The runtime's own memory. It never uses malloc(), which belongs to the program. */
#include "core/base.h"

#include "core/host.h"
#include "core/json.h"
#include <string.h>
#include <sys/mman.h>

struct options options;

void map_at(uintptr_t address, size_t size)
{
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | MAP_NORESERVE;
    if (host_call(SYS_mmap, address, size, PROT_READ | PROT_WRITE, flags, -1, 0) < 0)
        give_up("there is not enough memory");
}

void *table_reserve(size_t size)
{
    static uintptr_t next = TABLES_BASE;
    uintptr_t table = next;
    size = (size + PAGE_SIZE - 1) & -PAGE_SIZE;
    map_at(table, size);
    next += size + PAGE_SIZE;
    return (void *)table;
}

void give_up(const char *reason)
{
    json_begin("error");
    json_text("reason", reason);
    json_end();
    json_flush();
    host_exit(125);
}

bool is_first_sight(uint64_t key, uint64_t *table, size_t size)
{
    for (size_t i = 0; i < size && table[i] != (key | 1); i++) {
        if (!table[i]) {
            table[i] = key | 1;
            return true;
        }
    }
    return false;
}

uint64_t random_below(uint64_t limit)
{
    static uint64_t count;
    uint64_t word = hash_add(hash_add(0, ++count), options.seed);
    return (unsigned __int128)word * limit >> 64;
}

uint64_t value_at(uintptr_t address, size_t size)
{
    const unsigned char *bytes = (const unsigned char *)address;
    uint64_t word = 0;
    if (size == sizeof(uint32_t)) {
        memcpy(&word, bytes, sizeof(uint32_t));
        return word;
    }
    uint64_t hash = 0;
    for (; size > sizeof(word); size -= sizeof(word), bytes += sizeof(word)) {
        memcpy(&word, bytes, sizeof(word));
        hash = hash_add(hash, word);
    }
    word = 0;
    while (size > 0)
        word = word << 8 | bytes[--size];
    return hash ^ word;
}
