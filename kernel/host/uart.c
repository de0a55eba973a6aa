/* The 16550 serial port. The port says how its registers are reached. */
#include "host/uart.h"

#include "arch.h"

enum {
    RBR = 0, /* receive buffer */
    THR = 0, /* transmit holding */
    IER = 1, /* interrupt enable */
    FCR = 2, /* FIFO control */
    LCR = 3, /* line control */
    MCR = 4, /* modem control */
    LSR = 5, /* line status */
};

#define IER_RECEIVED     0x01
#define FCR_ENABLE_14    0xc1 /* interrupt at 14 bytes, or after a pause */
#define LCR_8N1          0x03
#define MCR_DTR_RTS_OUT2 0x0b /* a PC routes the interrupt through OUT2 */
#define LSR_DR           0x01
#define LSR_THRE         0x20
#define LSR_TEMT         0x40
#define FIFO_SIZE        16

void uart_init(void)
{
    uart_write(LCR, LCR_8N1);
    uart_write(IER, 0);
    uart_write(FCR, FCR_ENABLE_14);
    uart_write(MCR, MCR_DTR_RTS_OUT2);
}

void uart_listen(void)
{
    uart_write(IER, IER_RECEIVED);
}

void uart_send(uint8_t byte)
{
    static int room;
    if (room == 0) {
        while (!(uart_read(LSR) & LSR_THRE))
            continue;
        room = FIFO_SIZE;
    }
    uart_write(THR, byte);
    room--;
}

void uart_drain(void)
{
    while (!(uart_read(LSR) & LSR_TEMT))
        continue;
}

int uart_receive(void)
{
    return uart_read(LSR) & LSR_DR ? uart_read(RBR) : -1;
}
