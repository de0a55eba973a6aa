/* The streams on the serial port, in both directions. */
#include "host/link.h"

#include "arch.h"
#include "file/console.h"
#include "host/orders.h"
#include "host/report.h"
#include "host/uart.h"
#include "lib/panic.h"
#include "lib/string.h"
#include "proc/waits.h"
#include "sched/cpu.h"

#define ESCAPE         0xfe
#define STATUS_TIMEOUT 124

static struct spinlock output_lock = SPINLOCK_INIT("serial output");
static enum stream selected; /* guarded by output_lock; 0 before the greeting */

static void send_text(const char *text)
{
    while (*text)
        uart_send(*text++);
}

/* A panic may come from under the lock, and by then no other CPU is writing. */
static irq_state begin(enum stream stream)
{
    irq_state irq = panic_is_under_way() ? irq_disable() : spin_lock(&output_lock);
    if (orders.link && stream != selected) {
        if (!selected)
            send_text("\xfe"
                      "BATON");
        uart_send(ESCAPE);
        uart_send(stream);
        selected = stream;
    }
    return irq;
}

static void end(irq_state irq)
{
    if (spin_is_mine(&output_lock))
        spin_unlock(&output_lock, irq);
}

void link_write(enum stream stream, const void *bytes, size_t size)
{
    irq_state irq = begin(stream);
    for (const uint8_t *byte = bytes; size > 0; byte++, size--) {
        if (*byte == ESCAPE && orders.link)
            uart_send(ESCAPE);
        if (*byte == '\n' && orders.keyboard)
            uart_send('\r');
        uart_send(*byte);
    }
    end(irq);
}

void link_control_with_bytes(const char *start, const uint8_t *bytes, size_t size)
{
    if (!orders.link)
        return;
    irq_state irq = begin(STREAM_CONTROL);
    send_text(start);
    for (size_t i = 0; i < size; i++) {
        uart_send("0123456789abcdef"[bytes[i] / 16]);
        uart_send("0123456789abcdef"[bytes[i] % 16]);
    }
    uart_send('\n');
    end(irq);
}

void link_control(const char *pattern, ...)
{
    char line[128];
    va_list arguments;
    va_start(arguments, pattern);
    format_list(line, sizeof(line), pattern, arguments);
    va_end(arguments);
    link_control_with_bytes(line, NULL, 0);
}

void link_power_off(int status)
{
    irq_off();
    trace_finish();
    link_control("exit %x", status);
    uart_drain();
    power_off(status);
}

static _Noreturn void time_is_up(void)
{
    /* Once stopped, a thread that was in user mode has its registers on its kernel stack. */
    cpu_stop_others();
    report("baton: time is up. This is what each thread was doing:\n");
    report_threads();
    link_power_off(STATUS_TIMEOUT);
}

static void obey(int command)
{
    if (command == ESCAPE)
        console_receive(ESCAPE);
    else if (command == 'k' || command == 'z')
        console_answered(command == 'z');
    else if (command == 'i')
        console_interrupt();
    else if (command == 't')
        time_is_up();
}

void link_handle_interrupt(void)
{
    static bool escaped; /* only CPU 0 takes this interrupt */
    for (int byte; (byte = uart_receive()) >= 0;) {
        if (escaped)
            obey(byte);
        else if (byte != ESCAPE || !orders.link)
            console_receive(byte);
        escaped = !escaped && byte == ESCAPE && orders.link;
    }
}
