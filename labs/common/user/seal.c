/* Runs the case of a driver that its argument names. */
#include "lab.h"

#include <assert.h>
#include <baton/check.h>
#include <baton/thread.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

BATON_UNCHECKED void lab_fail_at(const char *file, int line, const char *function,
                                 const char *pattern, ...)
{
    char text[240];
    va_list arguments;
    va_start(arguments, pattern);
    vsnprintf(text, sizeof text, pattern, arguments);
    va_end(arguments);
#ifdef BATON_CHECK
    __assert_fail(text, file, line, function);
#else
    (void)file, (void)line, (void)function;
    baton_set_priority(99); /* so that the first failure is the only one told */
    dprintf(STDERR_FILENO, "What went wrong: %s.\n", text);
    _exit(1);
#endif
    __builtin_trap();
}

int main(int argc, char **argv)
{
    for (const struct lab_case *each = lab_cases; each->name && argc == 2; each++) {
        if (strcmp(each->name, argv[1]) == 0) {
            each->run();
#ifndef BATON_CHECK
            fprintf(stderr, LAB_PASSED, baton_now());
#endif
            return 0;
        }
    }
    fprintf(stderr, "Name one case after the program:");
    for (const struct lab_case *each = lab_cases; each->name; each++)
        fprintf(stderr, " %s", each->name);
    fprintf(stderr, "\n");
    return 2;
}
