/* scanf() and its relatives. How much they write is known only afterwards. */
#include "library.h"

#include <string.h>

/* The size of a number with this conversion. `end` is just after the letters for its length. */
BATON_UNCHECKED static size_t size_of_number(const char *end)
{
    bool is_long = strchr("ljztq", end[-1]), is_real = strchr("aAeEfFgG", *end);
    if (is_real && end[-1] == 'L')
        return sizeof(long double);
    if (is_long || end[-1] == 'L' || *end == 'p')
        return sizeof(long);
    if (end[-1] == 'h')
        return end[-2] == 'h' ? sizeof(char) : sizeof(short);
    return sizeof(int);
}

BATON_UNCHECKED static void note_results(const char *format, int count, va_list arguments)
{
    for (const char *next = format; count > 0 && (next = strchr(next, '%')); next++) {
        bool is_skipped = *++next == '*';
        size_t width = 0;
        for (next += is_skipped; *next >= '0' && *next <= '9'; next++)
            width = 10 * width + *next - '0';
        bool allocates = *next == 'm';
        next += strspn(next, "mhljztqL'");
        char conversion = *next;
        if (conversion == '[') /* a ] that comes first is part of the set */
            next = strchr(next + 2 + (next[1] == '^'), ']');
        if (!next || !conversion || conversion == '$')
            return;
        if (is_skipped || conversion == '%')
            continue;
        char *result = va_arg(arguments, char *);
        count -= conversion != 'n';
        if (allocates)
            checker_will_write(result, sizeof(char *));
        else if (conversion == 's' || conversion == '[')
            checker_will_write(result, will_read(result) + 1);
        else if (conversion == 'c')
            checker_will_write(result, width ? width : 1);
        else
            checker_will_write(result, size_of_number(next));
    }
}

BATON_UNCHECKED static int scan(FILE *stream, const char *text, const char *format, va_list given)
{
    va_list arguments;
    va_copy(arguments, given);
    int count;
    if (text) {
        will_read(text);
        count = vsscanf(text, format, given);
    } else {
        ON_STREAM(stream, count = vfscanf(stream, format, given));
    }
    note_results(format, count, arguments);
    va_end(arguments);
    return count;
}

int checked_vfscanf(FILE *stream, const char *format, va_list arguments)
{
    return scan(stream, NULL, format, arguments);
}

int checked_vsscanf(const char *text, const char *format, va_list arguments)
{
    return scan(NULL, text, format, arguments);
}

VARIADIC(int, scanf, scan(stdin, NULL, format, arguments), const char *format)
VARIADIC(int, fscanf, scan(stream, NULL, format, arguments), FILE *stream, const char *format)
VARIADIC(int, sscanf, scan(NULL, text, format, arguments), const char *text, const char *format)
