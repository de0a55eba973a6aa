/* Process 1 stays in the kernel. It makes the first files, starts the first program, collects
 * orphans, and powers off with that program's status. */
#include "proc/init.h"

#include "file/console.h"
#include "file/names.h"
#include "host/link.h"
#include "host/orders.h"
#include "host/report.h"
#include "host/uart.h"
#include "lib/string.h"
#include "proc/exec.h"
#include "proc/family.h"
#include "proc/trap.h"
#include "sched/cpu.h"
#include "sched/scheduler.h"

#define ORPHAN_SECONDS 5

/* From boot/programs.S: one binary that holds every shipped program, and their names. */
extern const char programs_start[], programs_end[], program_names[];

static struct inode *given_program;
static struct arguments arguments;

/* Nothing can be done without these few pages. */
static void *need(void *allocated)
{
    if (!allocated)
        report_cannot_run("there is too little memory to start. Try a larger --memory");
    return allocated;
}

static void add(const char *path, enum inode_type type, const char *contents)
{
    struct inode *inode = need(inode_create(type, type == INODE_DIRECTORY ? 0777 : 0666));
    inode_write(inode, 0, contents, strlen(contents), false);
    name_add(path, inode, NULL);
    inode_put(inode);
}

static void add_programs(void)
{
    struct inode *binary = need(inode_create(INODE_FILE, 0555));
    binary->image = "builtin";
    binary->size = programs_end - programs_start;
    for (size_t offset = 0; offset < binary->size; offset += PAGE_SIZE) {
        void **slot = need(table_slot(&binary->pages, offset / PAGE_SIZE, true));
        *slot = direct_map(physical_address(programs_start + offset));
    }
    for (const char *name = program_names; *name; name += strlen(name) + 1) {
        char path[PATH_SIZE];
        format(path, sizeof(path), "/bin/%s", name);
        name_add(path, binary, NULL);
    }
}

static void add_files(void)
{
    static const char *const directories[] = {"",
                                              "/bin",
                                              "/tmp",
                                              "/dev",
                                              "/dev/shm",
                                              "/dev/mqueue",
                                              "/sys",
                                              "/sys/devices",
                                              "/sys/devices/system",
                                              "/sys/devices/system/cpu"};
    for (size_t i = 0; i < COUNT_OF(directories); i++)
        add(directories[i], INODE_DIRECTORY, "");
    add("/dev/null", INODE_NULL, "");
    add("/dev/zero", INODE_ZERO, "");
    add("/dev/random", INODE_RANDOM, "");
    add("/dev/urandom", INODE_RANDOM, "");

    char cpu_range[8]; /* where sysconf() counts the CPUs */
    format(cpu_range, sizeof(cpu_range), "0-%d\n", cpu_count - 1);
    add("/sys/devices/system/cpu/online", INODE_FILE, cpu_range);
    add("/sys/devices/system/cpu/possible", INODE_FILE, cpu_range);
    add_programs();
}

static void append_string(const char *text)
{
    inode_write(arguments.strings, arguments.strings->size, text, strlen(text) + 1, false);
}

void init_prepare(void)
{
    given_program = orders_load("program");
    arguments.strings = given_program || driver_main ? orders_load("arguments") : NULL;
    if (!arguments.strings) {
        arguments.strings = need(inode_create(INODE_FILE, 0));
        append_string("sh");
    }
    for (size_t offset = 0; offset < arguments.strings->size; offset += 256) {
        char piece[256];
        for (long i = inode_read(arguments.strings, offset, piece, sizeof(piece), false); i > 0;
             i--)
            arguments.argument_count += piece[i - 1] == '\0';
    }
    append_string("PATH=/bin");
    arguments.environment_count = 1;
}

static void run_first_program(void *unused)
{
    (void)unused;
    char first[PATH_SIZE / 2] = {0};
    char path[PATH_SIZE];
    inode_read(arguments.strings, 0, first, sizeof(first) - 1, false);
    format(path, sizeof(path), "/%s", path_last_part(first));
    struct inode *program = given_program;
    if (program) {
        program->image = "program";
        name_add(orders.shell ? "/program" : path, program, NULL);
    }
    if (family_has_shell())
        name_find("/bin/sh", &program);
    for (int stream = 0; stream < 3; stream++)
        descriptor_add(need(console_open(stream)), 0, false);

    int error = exec_program(program, path + 1, &arguments);
    if (error == -ENOMEM)
        need(NULL);
    if (error)
        report_cannot_run("%s is not a static ELF program for this machine", path + 1);
    inode_put(program);
    inode_put(arguments.strings);
    link_control("started");
    uart_listen();
    trap_start_user();
}

static int start_process(const char *name, void (*function)(void *))
{
    struct thread *thread = need(thread_create(name, function, NULL));
    int id = thread->id;
    family_join(need(process_create(thread)));
    if (id != INIT_ID && (!given_program || orders.shell)) {
        family_set_shell(id);
        thread_set_policy(thread, POLICY_FIFO, MAX_PRIORITY + 1); /* so that it always answers */
    }
    thread_start(thread);
    return id;
}

/* On Linux, children go on after their parent, and what they print is still seen. */
static void let_orphans_finish(void)
{
    uint64_t deadline = clock_now() + ORPHAN_SECONDS * NS_PER_SECOND;
    struct ended_child orphan;
    int result;
    while ((result = family_wait(FAMILY_ALL, deadline, false, &orphan)) == 0)
        continue;
    if (result == -ETIMEDOUT)
        report("baton: the program ended %d seconds ago; ending the processes that it left.\n",
               ORPHAN_SECONDS);
}

static void run_init(void *unused)
{
    (void)unused;
    add_files();
    int first = start_process("first", run_first_program);
    /* No program may keep us from collecting it. */
    thread_set_policy(thread_current(), POLICY_FIFO, MAX_PRIORITY + 1);
    struct ended_child ended = {0};
    while (ended.id != first)
        family_wait(FAMILY_ALL, FOREVER, false, &ended);
    if (!family_has_shell())
        let_orphans_finish();
    link_power_off(ended.status & 0x7f ? 128 + ended.status : ended.status >> 8);
}

static void run_driver(void *unused)
{
    (void)unused;
    char strings[256] = {0};
    inode_read(arguments.strings, 0, strings, sizeof(strings) - 2, false);
    link_control("started");
    uart_listen();
    link_power_off(driver_main(arguments.argument_count > 1 ? strings + strlen(strings) + 1 : ""));
}

void init_start(void)
{
    if (driver_main)
        thread_start(need(thread_create("driver", run_driver, NULL)));
    else
        start_process("init", run_init);
}
