/* Keys are collected into a line here, and reach the console's buffer when Enter is pressed. */
#include "posix/io/terminal.h"

#include "posix/calls.h"
#include "serial/uart.h"

#include <asm/ioctls.h>
#include <asm/termbits.h>

#define CONTROL(key) ((key) - '@')
#define DELETE       0x7f

/* These are guarded by the console's lock. Of all a terminal's settings, three take effect. */
static unsigned mode = ICANON | ECHO | ISIG;
static char line[CONSOLE_BUFFER_SIZE];
static size_t length;

static void echo(const char *text, size_t size)
{
    if (mode & ECHO)
        uart_output(STREAM_OUTPUT, text, size);
}

static void finish_line(void)
{
    console_put(line, length);
    posix_on_input();
    length = 0;
}

/* Removes one character, with the bytes that continue it in UTF-8. */
static void erase(void)
{
    while (length > 0) {
        if ((line[--length] & 0xc0) != 0x80) {
            echo("\b \b", 3);
            return;
        }
    }
}

static void edit_line(char key)
{
    bool edits = mode & ICANON;
    if (edits && (key == DELETE || key == '\b')) {
        erase();
    } else if (edits && key == CONTROL('U')) {
        while (length > 0)
            erase();
    } else if (edits && key == CONTROL('D')) {
        console.at_end = length == 0;
        finish_line();
    } else {
        if (length < sizeof(line)) {
            line[length++] = key;
            echo(&key, 1);
        }
        if (!edits || key == '\n')
            finish_line();
    }
}

/* A program may catch Ctrl-C, or read it as a key. A second one within a second kills it. */
static void count_control_c(void)
{
    static uint64_t kills_until;
    if (clock_now() < kills_until)
        process_end_all(SIGKILL);
    kills_until = clock_now() + NS_PER_SECOND;
}

void posix_on_control_c(void)
{
    count_control_c();
    signal_send_to_many(&(struct signal_info){.number = SIGINT, .code = SI_KERNEL}, -1);
}

void posix_on_key(char key)
{
    spin_acquire(&console.lock);
    bool interrupts = (mode & ISIG) && key == CONTROL('C');
    if (interrupts) {
        length = 0;
        console.received = console.taken;
        echo("^C", 2);
    } else {
        edit_line(key);
    }
    spin_release(&console.lock);
    if (interrupts)
        posix_on_control_c();
    else if (key == CONTROL('C'))
        count_control_c();
}

bool is_terminal(const struct file *file)
{
    return file->kind == &console_kind &&
           (boot_options.terminals & 1U << ((const struct console_file *)file)->stream);
}

long terminal_control(unsigned request, uintptr_t argument)
{
    struct termios2 settings = {
        .c_iflag = ICRNL,
        .c_oflag = OPOST | ONLCR,
        .c_cflag = B38400 | CS8 | CREAD,
        .c_lflag = mode,
        .c_cc = {[VINTR] = 3, [VERASE] = 0x7f, [VKILL] = 21, [VEOF] = 4, [VMIN] = 1},
        .c_ispeed = 38400,
        .c_ospeed = 38400};
    /* Each request has an older form, whose structure lacks the two speeds. */
    bool is_old = request >= TCGETS && request <= TCSETSF;
    size_t size = is_old ? sizeof(struct termios) : sizeof(struct termios2);
    if (request == TCGETS || request == TCGETS2)
        return user_write(argument, &settings, size);
    if (!is_old && request != TCSETS2 && request != TCSETSW2 && request != TCSETSF2)
        return command_missing("ioctl", "request", request, -ENOTTY);
    if (user_read(&settings, argument, size))
        return -EFAULT;
    irq_state irq = spin_lock(&console.lock);
    mode = settings.c_lflag & (ICANON | ECHO | ISIG);
    if (!(mode & ICANON))
        finish_line();
    spin_unlock(&console.lock, irq);
    return 0;
}
