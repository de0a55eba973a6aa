/* Booting: the first CPU sets everything up, then starts the others, then the first thread. */
#include "main.h"

#include "file/console.h"
#include "file/names.h"
#include "host/orders.h"
#include "host/uart.h"
#include "lib/random.h"
#include "mm/heap.h"
#include "mm/page_table.h"
#include "mm/stack.h"
#include "proc/init.h"
#include "sched/cpu.h"
#include "sched/timer.h"
#include "sync/deadlock.h"
#include "sync/futex.h"

#define ASK_AGAIN_NS (NS_PER_SECOND / 100)
#define GIVE_UP_NS   (NS_PER_SECOND * 30)

/* CPUs are started one at a time. */
static void *starting_stack;
static _Atomic int started = 1;

void secondary_main(void)
{
    cpu_init(started, starting_stack);
    devices_init_cpu();
    started++;
    cpu_idle();
}

static void start_cpu(int index)
{
    starting_stack = stack_alloc();
    ASSERT(starting_stack);
    uint64_t begun = clock_now();
    for (uint64_t ask_at = 0; started == index;) {
        if (clock_now() >= ask_at) {
            cpu_start(index, starting_stack);
            ask_at = clock_now() + ASK_AGAIN_NS;
        }
        if (clock_now() - begun > GIVE_UP_NS)
            panic("CPU %d does not start", index);
    }
}

void kernel_main(uintptr_t boot_information)
{
    cpu_init(0, boot_stack_top);
    int cpus_found = machine_discover(boot_information);
    uart_init();
    orders_read();

    page_init();
    page_table_init();
    heap_init();
    trace_init(cpus_found);
    timers_init();
    futex_init();
    names_init();
    console_init();
    init_prepare();

    devices_init();
    devices_init_cpu();
    clock_init(orders.seeded);
    random_seed(orders.link ? orders.seed : clock_now());
    for (int index = 1; index < cpus_found; index++)
        start_cpu(index);
    cpu_count = cpus_found;

    init_start();
    deadlock_hope_lost(); /* the boot is over */
    cpu_idle();
}
