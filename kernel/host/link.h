/* Several streams on one serial port, as docs/host-link.md describes. Without the `baton` command,
 * all but the control stream go to the port as they are. */
#pragma once

#include "lib/common.h"

enum stream {
    STREAM_OUTPUT = 'o',
    STREAM_ERROR = 'e',
    STREAM_REPORT = 'r',
    STREAM_TRACE = 't',
    STREAM_CONTROL = 'c'
};

/* None of these sleeps. */
void link_write(enum stream stream, const void *bytes, size_t size);
void link_control(const char *pattern, ...) PRINTF_LIKE(1); /* one line */
void link_control_with_bytes(const char *start, const uint8_t *bytes, size_t size);
_Noreturn void link_power_off(int status);

void link_handle_interrupt(void);
