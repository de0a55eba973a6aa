/* Kernel stacks have their own range of addresses, which is cut into slots. The lower half of each
 * slot is never mapped. A stack grows downwards, so an overflow runs into that guard and faults.
 *
 *     KERNEL_STACKS:  [ guard | stack 0 ][ guard | stack 1 ] ... */
#include "sched/stack.h"

#include "mm/page_table.h"
#include "sched/cpu.h"

#define SLOT_SIZE (2 * KERNEL_STACK_SIZE)
#define SLOTS     (MAX_THREADS + MAX_CPUS + BATCH)
#define MAX_SPARE 64 /* unmapping interrupts every CPU, so a few stacks stay mapped for reuse */

/* How many stacks are mapped at once. The first batch has the idle stack of every other CPU, so no
 * stack is mapped while those CPUs are starting. */
#define BATCH (2 * MAX_CPUS)

static struct spinlock stack_lock = SPINLOCK_INIT("stacks"); /* guards these, and the mappings */
static void *spare[MAX_SPARE];
int stack_spare_count;
static uint16_t vacant[SLOTS]; /* slots that were used, and are unmapped again */
static int vacant_count;
static int slots_used;

static void flush_every_tlb(void)
{
    tlb_flush_all();
    tlb_flush_remote(cpu_all() & ~cpu_bit(cpu_current()));
}

/* No CPU may still reach a page when it is freed. So this forbids access, flushes every TLB, and
 * only then frees. Waiting for the other CPUs is slow, so one flush serves for many stacks. */
static void unmap(void **tops, int count)
{
    for (int i = 0; i < count; i++)
        page_table_restrict(kernel_page_table, (uintptr_t)tops[i] - KERNEL_STACK_SIZE,
                            (uintptr_t)tops[i], 0);
    flush_every_tlb();
    for (int i = 0; i < count; i++) {
        uintptr_t top = (uintptr_t)tops[i];
        page_table_release(kernel_page_table, top - KERNEL_STACK_SIZE, top);
        vacant[vacant_count++] = (top - KERNEL_STACKS) / SLOT_SIZE - 1;
    }
}

/* Gives a vacant slot its pages. Returns the top of the stack, or NULL. */
static void *map(void)
{
    int slot = vacant_count > 0 ? vacant[--vacant_count] : slots_used++;
    uintptr_t top = KERNEL_STACKS + (slot + 1UL) * SLOT_SIZE;
    for (uintptr_t address = top - KERNEL_STACK_SIZE; address < top; address += PAGE_SIZE) {
        pte *entry = page_table_entry(kernel_page_table, address, true);
        void *page = entry ? page_alloc_dirty() : NULL;
        if (!page) {
            unmap(&(void *){(void *)top}, 1);
            return NULL;
        }
        *entry = pte_for_page(physical_address(page), MAY_READ | MAY_WRITE);
    }
    return (void *)top;
}

/* Every CPU must see a new stack before it is used. Any CPU may run its thread, or reach a waiter
 * that lies on it, and the kernel cannot recover from a fault there. One flush serves for all. */
static void map_spares(void)
{
    for (void *top; stack_spare_count < BATCH && (top = map());)
        spare[stack_spare_count++] = top;
    if (TLB_KEEPS_INVALID_ENTRIES)
        flush_every_tlb();
}

void *stack_alloc(void)
{
    IF_CHECKED(if (allocation_must_fail()) return NULL);
    irq_state irq = spin_lock(&stack_lock);
    if (stack_spare_count == 0)
        map_spares();
    void *top = stack_spare_count > 0 ? spare[--stack_spare_count] : NULL;
    spin_unlock(&stack_lock, irq);
    return top;
}

/* When there are too many spare stacks, half of them are unmapped. */
void stack_free(void *top)
{
    irq_state irq = spin_lock(&stack_lock);
    if (stack_spare_count == MAX_SPARE) {
        stack_spare_count = MAX_SPARE / 2;
        unmap(spare + stack_spare_count, MAX_SPARE / 2);
    }
    spare[stack_spare_count++] = top;
    spin_unlock(&stack_lock, irq);
}
