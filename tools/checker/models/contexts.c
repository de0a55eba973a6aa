/* The stacks of user-level threads. The checker's own calls need more room than the program may
 * have allowed, so makecontext() is given a larger stack in place of the program's. */
#include "models/models.h"

#include "core/bounds.h"
#include "core/heap.h"
#include "core/locals.h"

#define SPARE_ROOM (64UL << 10)
#define LEAST_ROOM (12UL << 10) /* that a step and a call of printf() may use */
#define CALL_ROOM  (3UL << 10)  /* that the C library or a signal may use in an ordinary build */

MODEL(void, checker_replace_stack, stack_t *stack)
{
    struct access replaced = access_to(stack->ss_sp, stack->ss_size, true);
    EMIT(address, &replaced);
    stack->ss_size += SPARE_ROOM;
    stack->ss_sp = heap_allocate_stack(stack->ss_size, replaced);
}

static void check_stack(void)
{
    uintptr_t bottom = (uintptr_t)checker_caller;
    if (is_on_own_stack(bottom))
        return;
    const struct block *block = heap_block(bottom);
    if (!block || !block->stack.size) {
        /* The program has set its stack pointer itself, so the gaps of its locals are not kept. */
        trace_uncontrolled("a stack that makecontext() has not set up");
        if (bottom - bounds_start_of(bottom) < LEAST_ROOM)
            schedule_abandon("a stack of the program's own with less than 12 KB to spare");
        return;
    }
    const struct block *own = heap_block(block->stack.address);
    if (own && block_is_freed(own))
        fail_access(own->start, "runs on a stack that has been freed");
    if (bottom - block->start < LEAST_ROOM)
        schedule_abandon("a stack that is too small");
    if (bottom - block->start < SPARE_ROOM + CALL_ROOM)
        trace_uncontrolled("a stack that may be too small");
}
OBSERVE(step, check_stack);

static void check_growth(uintptr_t former_bottom, size_t size)
{
    const struct block *block = is_in_heap(former_bottom) ? heap_block(former_bottom) : NULL;
    if (block && block->stack.size)
        locals_check_fit(size, block->stack.size);
    check_stack();
}
OBSERVE(growth, check_growth);
