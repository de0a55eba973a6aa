"""What gdb may ask for and Baton cannot do. Each function gives the reason, or nothing."""

from collections.abc import Mapping

from ..symbols.image import KERNEL_HALF
from . import stops
from .control import Control
from .kernel import Thread
from .stops import Stop


def of_registers(control: Control, thread: Thread) -> str:
    """gdb changes registers to call a function, and for `return` and `jump`."""
    callees = control.calls.callees
    what = "call a function" if callees else "change its registers"
    shows_kernel = control.view.shows_kernel(thread)
    if control.fatal.is_now:
        return f"the program cannot run any further, so it cannot {what}. Variables can be printed"
    if thread.is_blocked:
        return f"this thread is blocked, so it cannot {what}. Variables can be printed"
    if thread.id in control.view.frozen or thread.id in control.holds:
        return f"this thread is in the middle of a step, so it cannot {what}. `stepi` completes it"
    if not shows_kernel and control.kernel.is_in_system_call(thread):
        return f"this thread is in a system call, so it cannot {what}. `stepi` completes the call"
    if all((callee >= KERNEL_HALF) == shows_kernel for callee in callees):
        return ""
    if shows_kernel:
        return (
            "this thread is in the kernel, so it cannot call the program's functions, nor be given"
            " a string. `baton leave` returns to the program"
        )
    return "that function is the kernel's, and this thread is in its program"


def of_resuming(control: Control, stop: Stop, given: Mapping[int, int]) -> str:
    """`given` has gdb's number for the signal of each thread that is to resume, or 0."""
    for id, number in given.items():
        if not control.signals.is_new(id, number):
            continue
        name, thread = stops.signal_name(number), control.kernel.find(id)
        if control.fatal.is_now:
            return f"the program cannot run any further, so it cannot take {name}"
        if not stops.linux_signal(number):
            return f"there is no {name} on Linux, nor on Baton"
        if not thread or not thread.image or not thread.value["posix"]:
            return f"this thread runs no program, so it cannot take {name}"
    # gdb never passes on the first two by itself, and nobody can discard the third.
    may_be_left_out = stops.NO_SIGNAL, stops.SIGINT, stops.SIGTRAP, stops.SIGKILL
    is_killed = control.fatal.is_now and stop.signal in control.fatal.killed.values()
    if is_killed and stop.signal not in may_be_left_out and control.signals.is_dropped(given):
        name = stops.signal_name(stop.signal)
        return f"{name} has already killed the process, so it is too late to discard it"
    return ""
