/* The console: standard input, output and error. */
#pragma once

#include "file/file.h"

struct console_mode {
    bool by_lines; /* a reader gets a line only when it is finished, and it can be edited */
    bool echo;
    bool signals; /* Ctrl-C interrupts */
};

extern const struct file_kind console_kind;

void console_init(void);
struct file *console_open(int stream); /* 0, 1 or 2; or NULL */
bool console_is_terminal(const struct file *file);
struct console_mode console_get_mode(void);
void console_set_mode(struct console_mode mode);

/* For the serial port's interrupt handler. */
void console_receive(uint8_t byte);
void console_answered(bool at_end);
void console_interrupt(void);
