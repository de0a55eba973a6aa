/* The 16550 serial port, which both machines have. */
#pragma once

#include "lib/common.h"

void uart_init(void);
void uart_listen(void); /* from now on, input interrupts */

/* Waits for room by polling, so it works anywhere. One CPU at a time. */
void uart_send(uint8_t byte);
void uart_drain(void);

int uart_receive(void); /* a byte, or -1 */
