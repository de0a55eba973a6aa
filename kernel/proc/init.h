/* The first thread. */
#pragma once

/* Loads what the host has sent, before the clock starts. */
void init_prepare(void);

/* Starts the program, the shell or a kernel driver. When that ends, the machine powers off. */
void init_start(void);

/* A kernel built with a DRIVER defines this, and runs it in place of any program. */
int driver_main(const char *argument) __attribute__((weak));
