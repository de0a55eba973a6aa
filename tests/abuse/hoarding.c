/* Memory that the kernel has no reason to take, or to keep. */
#include "abuse.h"

static void make_page_tables(void)
{
    for (long address = 1L << 32; address < (1L << 32) + (500L << 21); address += 1L << 21) {
        int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
        *(char *)mmap((void *)address, PAGE, READ_WRITE, flags, -1, 0) = 1;
    }
}

CASE(page_tables_return_from_a_cpu_that_stays_idle)
{
    pin_to_cpu(0);
    uint64_t before = kernel_info().pages_free;
    EXITS(CHILD(pin_to_cpu(1); make_page_tables()), 0);
    while (kernel_info().pages_free + 100 < before)
        usleep(10000);
}

CASE(reading_a_hole_takes_no_memory)
{
    static char chunk[16 * PAGE];
    int file = fileno(tmpfile());
    OK(ftruncate(file, 1L << 30));
    memset(chunk, 1, sizeof chunk);
    uint64_t before = kernel_info().pages_free;
    for (int i = 0; i < 20; i++)
        EQUAL(read(file, chunk, sizeof chunk), sizeof chunk);
    EQUAL(chunk[sizeof chunk - 1], 0);
    CHECK(kernel_info().pages_free + 20 > before);
}
