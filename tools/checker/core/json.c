/* Writes JSON without stdio, whose state belongs to the program. */
#include "core/json.h"

#include "core/host.h"
#include <string.h>
#include <unistd.h>

static char pending[2048];
static size_t pending_size;

void json_flush(void)
{
    for (size_t done = 0; done < pending_size && !options.debug;) {
        long written = host_call(SYS_write, STDOUT_FILENO, pending + done, pending_size - done);
        if (written <= 0)
            host_exit(125); /* nobody listens any more */
        done += written;
    }
    pending_size = 0;
}

static void put(char character)
{
    if (pending_size == sizeof(pending))
        json_flush();
    pending[pending_size++] = character;
}

static void put_all(const char *text)
{
    while (*text)
        put(*text++);
}

static void put_number(uint64_t value)
{
    char digits[20];
    int count = 0;
    do {
        digits[count++] = (char)('0' + value % 10);
        value /= 10;
    } while (value);
    while (count > 0)
        put(digits[--count]);
}

static void put_key(const char *key)
{
    put_all(",\"");
    put_all(key);
    put_all("\":");
}

/* A record starts a line of its own, whatever the program may have written there. */
void json_begin(const char *record)
{
    put_all("\n{\"record\":\"");
    put_all(record);
    put('"');
}

void json_number(const char *key, uint64_t value)
{
    put_key(key);
    put_number(value);
}

void json_numbers(const char *key, const uint64_t *values, size_t count)
{
    put_key(key);
    put('[');
    for (size_t i = 0; i < count; i++) {
        put_all(i ? "," : "");
        put_number(values[i]);
    }
    put(']');
}

/* Each byte becomes one character, as in Latin-1. The reader decodes them again. */
void json_bytes(const char *key, const char *bytes, size_t size)
{
    put_key(key);
    put('"');
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = bytes[i];
        if (byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\') {
            put((char)byte);
            continue;
        }
        put_all("\\u00");
        put("0123456789abcdef"[byte / 16]);
        put("0123456789abcdef"[byte % 16]);
    }
    put('"');
}

void json_text(const char *key, const char *text)
{
    if (text)
        json_bytes(key, text, strlen(text));
}

void json_end(void)
{
    put_all("}\n");
}
