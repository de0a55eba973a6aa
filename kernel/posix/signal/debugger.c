/* What gdb's `signal` and `handle` need. The debugger keeps a breakpoint at the start of each of
 * these functions, and changes the arguments there; see tools/batontool/debug/signals.py. */
#include "posix/process/process.h"

/* The host asks for this call. It runs in an interrupt handler, where no lock is held. */
void posix_send_for_debugger(int thread_id, int number)
{
    struct thread *thread = thread_find(thread_id);
    if (!thread)
        return;
    signal_send(thread->process, thread, &(struct signal_info){.number = number, .code = SI_USER});
    thread_put(thread);
}

/* To discard the signal, the debugger sets its number to 0. */
bool signal_passes_debugger(struct thread *thread, int number, uintptr_t handler)
{
    asm volatile("" ::"r"(thread), "r"(handler));
    return number != 0;
}
