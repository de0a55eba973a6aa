/* Runs the case of a kernel driver that its argument names. */
#include "lab.h"

#include "arch.h"
#include "boot_options.h"
#include "lib/string.h"
#include "main.h"
#include "serial/report.h"
#include "situation.h"

void lab_fail(const char *pattern, ...)
{
    irq_off();
    char text[240];
    va_list arguments;
    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    report("What went wrong: %s.\n", text);
    shut_down(1);
}

/* Takes the place of host_read_option(), so that the command line cannot be read again. */
long __real_host_read_option(const char *name, size_t offset, const char **piece);
long __wrap_host_read_option(const char *name, size_t offset, const char **piece)
{
    return strcmp(name, "arguments") == 0 ? -1 : __real_host_read_option(name, offset, piece);
}

int driver_main(const char *argument)
{
    for (const struct lab_case *each = lab_cases; each->name; each++) {
        if (strcmp(each->name, argument) == 0) {
            /* The code under test must not know which test this is. */
            memset(boot_options.command, 0, sizeof(boot_options.command));
            each->run();
            report(LAB_PASSED, situation_clock());
            return 0;
        }
    }
    report_cannot_run("this driver has no case '%s'", argument);
}
