/* Bytes and strings. The compiler calls memcpy() and memset() by itself, too. */
#include "lib/string.h"

/* Aligned memory is copied and filled eight bytes at a time. */
typedef uint64_t __attribute__((may_alias)) word;

void *memcpy(void *to, const void *from, size_t size)
{
    char *target = to;
    const char *source = from;
    size_t done = 0;
    if (((uintptr_t)to | (uintptr_t)from) % sizeof(word) == 0) {
        for (; size - done >= sizeof(word); done += sizeof(word))
            *(word *)(target + done) = *(const word *)(source + done);
    }
    for (; done < size; done++)
        target[done] = source[done];
    return to;
}

void *memset(void *to, int byte, size_t size)
{
    char *target = to;
    size_t done = 0;
    if ((uintptr_t)to % sizeof(word) == 0) {
        word pattern = (uint8_t)byte * 0x0101010101010101UL;
        for (; done + sizeof(word) <= size; done += sizeof(word))
            *(word *)(target + done) = pattern;
    }
    for (; done < size; done++)
        target[done] = (char)byte;
    return to;
}

int memcmp(const void *a, const void *b, size_t size)
{
    const uint8_t *left = a;
    const uint8_t *right = b;
    for (size_t i = 0; i < size; i++) {
        if (left[i] != right[i])
            return left[i] - right[i];
    }
    return 0;
}

size_t strlen(const char *text)
{
    size_t length = 0;
    while (text[length])
        length++;
    return length;
}

int strcmp(const char *a, const char *b)
{
    return memcmp(a, b, strlen(a) + 1);
}

const char *path_last_part(const char *path)
{
    const char *part = path;
    for (; *path; path++) {
        if (*path == '/')
            part = path + 1;
    }
    return part;
}

void name_copy(char *to, const char *from, size_t size)
{
    size_t length = 0;
    for (; length < size - 1 && from[length]; length++) {
        uint8_t byte = from[length];
        to[length] = (char)(byte < ' ' || byte == 0x7f ? '?' : byte);
    }
    memset(to + length, 0, size - length);
}
