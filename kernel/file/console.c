/* The console. Input is a bounded buffer between an interrupt handler and the threads that read. */
#include "file/console.h"

#include "file/inode.h"
#include "file/poll.h"
#include "host/link.h"
#include "host/orders.h"
#include "mm/user.h"
#include "proc/family.h"
#include "sched/timer.h"

#define BUFFER_SIZE  8192
#define CONTROL(key) ((key) - '@')
#define DELETE       0x7f

struct console_file {
    struct file file;
    int stream;
};

/* The counts only grow: taken <= finished <= received. */
static struct {
    struct spinlock lock; /* guards the rest */
    struct wait_queue readers;
    char buffer[BUFFER_SIZE];
    size_t taken;
    size_t finished; /* readers may take up to here; the rest is the line being edited */
    size_t received;
    bool asked;  /* the host owes us input */
    bool at_end; /* from a keyboard, for one read; otherwise for good */
    struct console_mode mode;
    struct inode *recorded; /* under a seed, all of the input */
} input = {.lock = SPINLOCK_INIT("console"), .mode = {true, true, true}};

static struct mutex writing; /* keeps each write() in one piece */

void console_init(void)
{
    mutex_init(&writing, "console output");
    wait_queue_init(&input.readers, "input", NULL);
    input.readers.label.external = true;
}

static void echo(const char *text, size_t size)
{
    if (orders.keyboard && input.mode.echo)
        link_write(STREAM_OUTPUT, text, size);
}

static void finish(void)
{
    input.finished = input.received;
    wait_queue_wake_all(&input.readers, 0);
    poll_notify();
}

static void store(char byte)
{
    if (input.received - input.taken < BUFFER_SIZE) {
        input.buffer[input.received++ % BUFFER_SIZE] = byte;
        echo(&byte, 1);
    }
}

/* Removes one character, with the bytes that continue it in UTF-8. */
static void erase(void)
{
    while (input.received > input.finished) {
        if ((input.buffer[--input.received % BUFFER_SIZE] & 0xc0) != 0x80) {
            echo("\b \b", 3);
            return;
        }
    }
}

static void edit_line(char key)
{
    if (key == DELETE || key == '\b') {
        erase();
    } else if (key == CONTROL('U')) {
        while (input.received > input.finished)
            erase();
    } else if (key == CONTROL('D')) {
        input.at_end = input.received == input.finished;
        finish();
    } else {
        store(key);
        if (key == '\n')
            finish();
    }
}

/* A program may catch Ctrl-C or read it as a key, but not two within a second. */
static void count_interrupt(void)
{
    static uint64_t insistent_until;
    if (clock_now() < insistent_until)
        family_end_all(SIGKILL);
    insistent_until = clock_now() + NS_PER_SECOND;
}

void console_receive(uint8_t byte)
{
    spin_acquire(&input.lock);
    bool interrupts = orders.keyboard && input.mode.signals && byte == CONTROL('C');
    char key = (char)(orders.keyboard && byte == '\r' ? '\n' : byte);
    if (interrupts) {
        input.received = input.finished = input.taken;
        echo("^C", 2);
    } else if (orders.keyboard && input.mode.by_lines) {
        edit_line(key);
    } else {
        store(key);
        if (!input.asked)
            finish();
    }
    spin_release(&input.lock);
    if (interrupts)
        console_interrupt();
    else if (orders.keyboard && byte == CONTROL('C'))
        count_interrupt();
}

void console_answered(bool at_end)
{
    spin_acquire(&input.lock);
    input.asked = false;
    input.at_end |= at_end;
    finish();
    spin_release(&input.lock);
}

void console_interrupt(void)
{
    count_interrupt();
    family_signal_all(&(struct signal_info){.number = SIGINT, .code = SI_KERNEL}, FAMILY_ALL);
}

/* Input that arrived when it pleased would make a seeded run unrepeatable. */
static long read_recorded(uintptr_t to, size_t size)
{
    mutex_lock(&writing);
    if (!input.recorded)
        input.recorded = orders_load("input");
    if (!input.recorded) {
        link_control("input"); /* the host will start again, and bring it */
        link_power_off(0);
    }
    long done = inode_read(input.recorded, 1 + input.taken, (void *)to, size, true);
    input.taken += MAX(done, 0);
    mutex_unlock(&writing);
    return done;
}

static long take(uintptr_t to, size_t size)
{
    size_t start = input.taken % BUFFER_SIZE;
    size = MIN(size, MIN(input.finished - input.taken, BUFFER_SIZE - start));
    for (size_t i = 0; orders.keyboard && input.mode.by_lines && i < size; i++) {
        if (input.buffer[start + i] == '\n')
            size = i + 1;
    }
    if (user_write(to, input.buffer + start, size))
        return -EFAULT;
    input.taken += size;
    if (size == 0 && orders.keyboard)
        input.at_end = false;
    return (long)size;
}

/* Whether a read would wait. If so, the host is asked for more. Needs the lock. */
static bool must_wait(void)
{
    bool empty = input.taken == input.finished && !input.at_end;
    if (empty && !orders.keyboard && !input.asked) {
        input.asked = true;
        link_control("input");
    }
    return empty;
}

static unsigned console_ready(struct file *file, unsigned wanted)
{
    (void)file;
    if (!(wanted & READY_TO_READ) || (orders.seeded && !orders.keyboard))
        return wanted;
    irq_state irq = spin_lock(&input.lock);
    unsigned ready = must_wait() ? READY_TO_WRITE : wanted;
    spin_unlock(&input.lock, irq);
    return ready;
}

static long console_read(struct file *file, uintptr_t to, size_t size, uint64_t deadline)
{
    (void)file;
    if (size == 0)
        return 0;
    if (orders.seeded && !orders.keyboard)
        return read_recorded(to, size);

    long result = 0;
    irq_state irq = spin_lock(&input.lock);
    while (result == 0 && must_wait())
        result = wait_queue_sleep_until(&input.readers, &input.lock, deadline);
    if (result == 0)
        result = take(to, size);
    spin_unlock(&input.lock, irq);
    return result;
}

static long console_write(struct file *file, uintptr_t from, size_t size)
{
    enum stream stream = ((struct console_file *)file)->stream == 2 ? STREAM_ERROR : STREAM_OUTPUT;
    size_t done = 0;
    mutex_lock(&writing);
    while (done < size && !thread_current()->process->ending) {
        char bytes[256];
        size_t part = MIN(size - done, sizeof(bytes));
        if (user_read(bytes, from + done, part))
            break;
        link_write(stream, bytes, part);
        done += part;
    }
    mutex_unlock(&writing);
    return done > 0 || size == 0 ? (long)done : -EFAULT;
}

const struct file_kind console_kind = {
    .name = "console", .read = console_read, .write = console_write, .ready = console_ready};

struct file *console_open(int stream)
{
    struct console_file *console = file_create(&console_kind, sizeof(*console));
    if (console)
        console->stream = stream;
    return (struct file *)console;
}

bool console_is_terminal(const struct file *file)
{
    return file->kind == &console_kind &&
           (orders.terminals & 1U << ((const struct console_file *)file)->stream);
}

struct console_mode console_get_mode(void)
{
    irq_state irq = spin_lock(&input.lock);
    struct console_mode mode = input.mode;
    spin_unlock(&input.lock, irq);
    return mode;
}

void console_set_mode(struct console_mode mode)
{
    irq_state irq = spin_lock(&input.lock);
    input.mode = mode;
    if (!mode.by_lines)
        finish();
    spin_unlock(&input.lock, irq);
}
