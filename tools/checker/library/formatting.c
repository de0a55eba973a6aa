/* printf() and its relatives. A model cannot take their many arguments. */
#define _GNU_SOURCE
#include "library.h"

#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Reads the strings that a format of printf() names. */
BATON_UNCHECKED static void read_strings(const char *format, va_list given)
{
    va_list arguments;
    va_copy(arguments, given);
    will_read(format);
    for (const char *next = format; (next = strchr(next, '%')) && *++next; next++) {
        size_t most = INT32_MAX;
        for (; *next && strchr("#0123456789-+ '.*hljztLq", *next); next++) {
            int star = *next == '*' ? va_arg(arguments, int) : 0;
            if (next[-1] == '.' && star >= 0)
                most = *next == '*' ? star : atoi(next);
        }
        if (!*next || *next == '$')
            break;
        if (*next == 's' && next[-1] != 'l')
            checker_will_read_string(va_arg(arguments, const char *), most);
        else if (*next == 'n')
            checker_will_write(va_arg(arguments, void *), 1);
        else if (strchr("aAeEfFgG", *next) && next[-1] == 'L')
            (void)va_arg(arguments, long double); // NOLINT(bugprone-branch-clone): other types
        else if (strchr("aAeEfFgG", *next))
            (void)va_arg(arguments, double);
        else if (*next != '%' && *next != 'm')
            (void)va_arg(arguments, long);
    }
    va_end(arguments);
}

BATON_UNCHECKED static int length_of(const char *format, va_list given)
{
    read_strings(format, given);
    va_list arguments;
    va_copy(arguments, given);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    return length;
}

BATON_UNCHECKED int checked_vfprintf(FILE *stream, const char *format, va_list arguments)
{
    ON_STREAM(stream, read_strings(format, arguments);
              int length = vfprintf(stream, format, arguments));
    return length;
}

BATON_UNCHECKED int checked_vprintf(const char *format, va_list arguments)
{
    return checked_vfprintf(stdout, format, arguments);
}

BATON_UNCHECKED int checked_vsnprintf(char *buffer, size_t size, const char *format,
                                      va_list arguments)
{
    int length = length_of(format, arguments);
    if (length < 0)
        return length;
    size = size < (size_t)length + 1 ? size : (size_t)length + 1;
    checker_will_write(buffer, size);
    return vsnprintf(buffer, size, format, arguments);
}

int checked_vsprintf(char *buffer, const char *format, va_list arguments)
{
    return checked_vsnprintf(buffer, SIZE_MAX, format, arguments);
}

int checked_vasprintf(char **result, const char *format, va_list arguments)
{
    int length = length_of(format, arguments);
    if (length < 0)
        return length;
    char *text = malloc(length + 1);
    checker_will_write(text, length + 1);
    vsnprintf(text, length + 1, format, arguments);
    *result = text;
    return length;
}

BATON_UNCHECKED int checked_vdprintf(int descriptor, const char *format, va_list arguments)
{
    char text[length_of(format, arguments) + 2];
    int length = vsnprintf(text, sizeof(text), format, arguments);
    return length < 0 ? length : (int)write(descriptor, text, length);
}

VARIADIC(int, printf, checked_vprintf(format, arguments), const char *format)
VARIADIC(int, fprintf, checked_vfprintf(stream, format, arguments), FILE *stream,
         const char *format)
VARIADIC(int, dprintf, checked_vdprintf(descriptor, format, arguments), int descriptor,
         const char *format)
VARIADIC(int, sprintf, checked_vsprintf(buffer, format, arguments), char *buffer,
         const char *format)
VARIADIC(int, snprintf, checked_vsnprintf(buffer, size, format, arguments), char *buffer,
         size_t size, const char *format)
VARIADIC(int, asprintf, checked_vasprintf(text, format, arguments), char **text, const char *format)

/* As error() does: with the text for this errno unless it is 0, and with an exit if `ends`. */
static int complain(bool ends, int status, int number, const char *format, va_list arguments)
{
    errno = number;
    ON_STREAM(stderr, (number ? vwarn : vwarnx)(format, arguments));
    if (ends)
        exit(status);
    return 0;
}

VARIADIC(int, err, complain(true, status, errno, format, arguments), int status, const char *format)
VARIADIC(int, errx, complain(true, status, 0, format, arguments), int status, const char *format)
VARIADIC(int, warn, complain(false, 0, errno, format, arguments), const char *format)
VARIADIC(int, warnx, complain(false, 0, 0, format, arguments), const char *format)
VARIADIC(int, error, complain(status, status, number, format, arguments), int status, int number,
         const char *format)
