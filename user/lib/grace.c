/* <baton/grace.h>. Only this thread and its own CPU's timer handler touch the flags, so it is
 * enough to stop the compiler from moving code across them. */
#include <baton/grace.h>
#include <sched.h>
#include <stdatomic.h>

int baton_grace_register(struct baton_grace *grace)
{
    return (int)baton_call(BATON_GRACE_REGISTER, (long)grace, 0, 0, 0, 0);
}

void baton_grace_begin(struct baton_grace *grace)
{
    grace->requested = 1;
    atomic_signal_fence(memory_order_seq_cst);
}

bool baton_grace_end(struct baton_grace *grace)
{
    atomic_signal_fence(memory_order_seq_cst);
    grace->requested = 0;
    if (!grace->granted)
        return false;
    grace->granted = 0;
    sched_yield();
    return true;
}
