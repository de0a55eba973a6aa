/* What <string.h>, <stdlib.h> and <time.h> read and write for the program, beyond models/strings.c.
 */
#include "library.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

/* Defines a function that does something before it calls the real one. */
#define WATCH(type, name, before, arguments, ...)                                                  \
    type checked_##name(__VA_ARGS__)                                                               \
    {                                                                                              \
        before;                                                                                    \
        return name arguments;                                                                     \
    }

#define PARSES(type, name)                                                                         \
    WATCH(type, name, will_parse(text, end), (text, end, base), const char *text, char **end,      \
          int base)
#define PARSES_REAL(type, name)                                                                    \
    WATCH(type, name, will_parse(text, end), (text, end), const char *text, char **end)

/* A number need not be followed by the end of a string. */
static void will_read_number(const char *text)
{
    checker_will_read_string(text, strspn(text, " \t\n+-.0123456789") + 1);
}

static void will_parse(const char *text, char **end)
{
    will_read_number(text);
    if (end)
        checker_will_write(end, sizeof(*end));
}

WATCH(int, atoi, will_read_number(text), (text), const char *text)
WATCH(long, atol, will_read_number(text), (text), const char *text)
WATCH(long long, atoll, will_read_number(text), (text), const char *text)
WATCH(double, atof, will_read_number(text), (text), const char *text)
PARSES(long, strtol)
PARSES(long long, strtoll)
PARSES(unsigned long, strtoul)
PARSES(unsigned long long, strtoull)
PARSES_REAL(double, strtod)
PARSES_REAL(float, strtof)

/* functions.txt makes each call of setenv() and its relatives write this variable. */
__attribute__((common)) char checker_state_of_setenv;
WATCH(char *, getenv, (will_read(name), checker_will_read(&checker_state_of_setenv, 1)), (name),
      const char *name)

WATCH(int, strncasecmp, (checker_will_read_string(a, most), checker_will_read_string(b, most)),
      (a, b, most), const char *a, const char *b, size_t most)
WATCH(char *, strndup, checker_will_read_string(text, most), (text, most), const char *text,
      size_t most)
WATCH(char *, strncat,
      checker_will_write(to + will_read(to), checker_will_read_string(from, most) + 1),
      (to, from, most), char *to, const char *from, size_t most)
WATCH(char *, stpcpy, checker_will_write(to, will_read(from) + 1), (to, from), char *to,
      const char *from)
WATCH(int, rand_r, (checker_note_seed(*seed), checker_will_write(seed, sizeof(*seed))), (seed),
      unsigned *seed)
WATCH(char *, ctime_r, checker_will_write(text, sizeof("Thu Jan  1 00:00:00 1970\n")), (time, text),
      const time_t *time, char *text)
WATCH(struct tm *, localtime_r, checker_will_write(parts, sizeof(*parts)), (time, parts),
      const time_t *time, struct tm *parts)
WATCH(struct tm *, gmtime_r, checker_will_write(parts, sizeof(*parts)), (time, parts),
      const time_t *time, struct tm *parts)

size_t checked_strftime(char *text, size_t size, const char *format, const struct tm *time)
{
    checker_will_read(time, sizeof(*time));
    size_t length = strftime(text, size, format, time);
    checker_will_write(text, length ? length + 1 : 0);
    return length;
}

size_t checked_strnlen(const char *text, size_t most)
{
    return checker_will_read_string(text, most);
}

void *checked_memchr(const char *bytes, int byte, size_t size)
{
    const char *found = memchr(bytes, byte, size);
    checker_will_read(bytes, found ? (size_t)(found + 1 - bytes) : size);
    return memchr(bytes, byte, size);
}

void checked_qsort(void *items, size_t count, size_t size,
                   int (*compare)(const void *, const void *))
{
    checker_will_write(items, count * size);
    qsort(items, count, size, compare);
}

/* Each of these writes the byte that ends the word that it returns. */
static char *note_word(char *word)
{
    if (word)
        checker_will_write(word + will_read(word), 1);
    return word;
}

char *checked_strtok(char *text, const char *separators)
{
    will_read(text);
    return note_word(strtok(text, separators));
}

char *checked_strtok_r(char *text, const char *separators, char **rest)
{
    will_read(text);
    checker_will_write(rest, sizeof(*rest));
    return note_word(strtok_r(text, separators, rest));
}

/* These return a pointer to one variable, which the next call overwrites. */
#define OVERWRITES(type, name, argument_type)                                                      \
    type checked_##name(const argument_type *argument)                                             \
    {                                                                                              \
        checker_will_read(argument, sizeof(*argument));                                            \
        type result = name(argument);                                                              \
        checker_will_write(result, result ? sizeof(*result) : 0);                                  \
        return result;                                                                             \
    }

OVERWRITES(struct tm *, gmtime, time_t)
OVERWRITES(struct tm *, localtime, time_t)
OVERWRITES(char *, ctime, time_t)
OVERWRITES(char *, asctime, struct tm)
