"""Steps from a program into the kernel's function for its next system call."""

import functools

import gdb
from batontool.symbols.image import KERNEL_HALF

from . import frames, kernel

DISPATCHER = "trap_system_call"


def run_to(place: str) -> bool:
    """Runs until the selected thread gets there. False if something else stops it first."""
    point = gdb.Breakpoint(place, internal=True)
    thread = gdb.selected_thread()
    point.thread, point.silent = thread.global_num, True
    try:
        gdb.execute("continue")
        return bool(point.is_valid() and point.hit_count)
    finally:
        if point.is_valid():
            point.delete()


def start_of(function: gdb.Symbol) -> str:
    """Past the prologue, where `break` would stop."""
    return f"'{function.symtab.filename}':{function.name}"


@functools.cache
def names() -> dict[int, str]:
    """Of all system calls, by number."""
    missing = kernel.objfile().lookup_global_symbol("syscall_missing")
    table = gdb.lookup_symbol("names", gdb.block_for_pc(int(missing.value().address)))[0].value()
    linux = {number: kernel.text(table[number]) for number in range(kernel.length(table))}
    own = kernel.type_named("enum baton_call_number", DISPATCHER).fields()
    return linux | {field.enumval: field.name.removeprefix("BATON_").lower() for field in own}


def number_of_call(thread: gdb.Value) -> int:
    """For a thread that has just entered the kernel."""
    frame = user_frame(thread)
    return int(frame["a"][7] if kernel.is_riscv() else frame["rax"])


def enter() -> None:
    if gdb.newest_frame().pc() >= KERNEL_HALF:
        raise gdb.GdbError("This thread is in the kernel already. `baton leave` returns.")
    if not run_to(start_of(kernel.objfile().lookup_global_symbol(DISPATCHER))):
        return
    name = names().get(number_of_call(kernel.threads()[kernel.selected_id()]))
    handler = kernel.objfile().lookup_global_symbol(f"sys_{name}")
    if not handler or run_to(start_of(handler)):
        gdb.execute("frame")


def user_frame(thread: gdb.Value) -> gdb.Value:
    return (
        thread["stack_top"].cast(kernel.type_named("struct trap_frame").pointer()) - 1
    ).dereference()


def leave() -> None:
    """Runs until the thread is back in its program, on a line that has source."""
    if gdb.newest_frame().pc() < KERNEL_HALF:
        raise gdb.GdbError("This thread is not in the kernel. `baton enter` goes there.")
    outside = [frame for frame in frames.outwards() if frame.pc() < KERNEL_HALF]
    if not outside:
        raise gdb.GdbError("This thread has no program to return to.")
    if run_to(f"*{next(filter(frames.is_own_code, outside), outside[0]).pc()}"):
        gdb.execute("frame")
