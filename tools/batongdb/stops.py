"""What gdb adds when the machine stops somewhere that needs a word of explanation."""

import contextlib
import functools
import struct
from typing import Any

import gdb
from batontool.symbols.image import KERNEL_HALF

from . import frames, kernel, replay

REPORTING = ("stop_for_debugger", "panic")
_explained = 0  # the sequence that the last stop was in


@functools.cache
def lock_steps() -> None:
    """Keeps `next` in its thread, even if another meets a breakpoint. Once, and only when gdb has
    attached, for it cannot be set before."""
    gdb.execute("set scheduler-locking step")


def prepare() -> None:
    """Runs before gdb says where it has stopped."""
    # Other threads run while one is stepped, although gdb believes that it has locked them.
    frames.forget_registers()
    if replay.is_on() and gdb.selected_thread():
        replay.show_caller()


def explain(event: gdb.StopEvent) -> None:
    with contextlib.suppress(gdb.error, StopIteration):
        lock_steps()
        _mention_passed()
        if replay.is_on():
            replay.mention_switch()
        if child := int(kernel.ask("monitor child")):
            kernel.select(child)
            print(f"[Switching to thread {gdb.selected_thread().num}, the child]")
        thread = kernel.threads().get(kernel.selected_id())
        if gdb.newest_frame().name() in REPORTING:
            print("The kernel has panicked. It was here:")
            _show(next(frame for frame in frames.outwards() if frame.name() not in REPORTING))
        elif isinstance(event, gdb.SignalEvent) or _is_deadlock():
            in_kernel = gdb.newest_frame().pc() >= KERNEL_HALF
            is_telling = in_kernel and isinstance(event, gdb.SignalEvent)  # Ctrl-C at a hang
            if not is_telling and not frames.is_own_code(gdb.newest_frame()):
                _show(next(filter(frames.is_own_code, frames.outwards())))
        elif thread is not None:
            _explain_sequence(thread)


def _is_deadlock() -> bool:
    """The stub reports one as a stop with no signal."""
    return kernel.ask("monitor signal").strip() == "0"


def _show(frame: gdb.Frame) -> None:
    gdb.execute(f"frame {frame.level()}")


def _places(point: gdb.Breakpoint) -> list[Any]:
    return list(getattr(point, "locations", ()))  # since gdb 13


def prefer_program(point: gdb.Breakpoint) -> None:
    """Whoever names a function of the program's does not mean the kernel's of the same name."""
    places = _places(point)
    in_kernel = [place for place in places if place.address >= KERNEL_HALF]
    if in_kernel and len(in_kernel) < len(places):
        for place in in_kernel:
            place.enabled = False


def _mention_passed() -> None:
    addresses = {int(word, 16) for word in kernel.ask("monitor passed").split()}
    for point in gdb.breakpoints() if addresses else ():
        if point.visible and not point.condition and point.thread is None:
            if any(place.address in addresses for place in _places(point)):
                print(f"(During this step, another thread went past breakpoint {point.number}.)")


def _explain_sequence(thread: gdb.Value) -> None:
    global _explained
    before, _explained = _explained, 0
    pc, memory = gdb.newest_frame().pc(), gdb.selected_inferior()
    if pc >= KERNEL_HALF or not thread["rseq"]["area"]:
        return
    (descriptor,) = struct.unpack("<Q", memory.read_memory(int(thread["rseq"]["area"]) + 8, 8))
    if not descriptor:
        return
    start, size, abort = struct.unpack("<8xQQQ", memory.read_memory(descriptor, 32))
    if start <= pc < start + size:
        _explained = descriptor
        if descriptor != before:
            print(
                f"baton: this is inside a restartable sequence, {start:#x} to {start + size:#x}."
                " The kernel does not see gdb's\nstops, so you can step through it. If the thread"
                f" is preempted first, it goes to the abort handler at {abort:#x}."
            )
