/* The console as a terminal: echo, editing a line, and Ctrl-C as a signal. */
#pragma once

#include "console.h"

bool is_terminal(const struct file *file);
long terminal_control(unsigned request, uintptr_t argument); /* for ioctl() */
