"""Backtraces: which side of a trap gdb is shown, and what the frames in between are called."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import gdb
from gdb.FrameDecorator import FrameDecorator
from batontool.symbols.image import KERNEL_HALF

from . import kernel, riscv

LIBRARY = re.compile(
    r"(^|/)(user/(lib|include)|tools/checker)/|(^|/)kernel/(sched|sync)/|^/usr/|^\.\./.*/libgcc/"
)
CHECKER = re.compile(r"(^|/)tools/checker/")

_view = "auto"


def forget_registers() -> None:
    kernel.ask("maintenance flush register-cache")


def set_view(view: str) -> None:
    global _view
    _view = view
    kernel.ask(f"monitor view {view}")
    forget_registers()


@contextlib.contextmanager
def kernel_view() -> Iterator[None]:
    before = _view
    set_view("kernel")
    try:
        yield
    finally:
        set_view(before)


def outwards() -> Iterator[gdb.Frame]:
    frame = gdb.newest_frame()
    while frame:
        yield frame
        frame = frame.older()


def is_own_code(frame: gdb.Frame) -> bool:
    """Whether it has source lines, and is no library's."""
    table = frame.find_sal().symtab
    return table is not None and not LIBRARY.search(table.filename)


def is_checkers(frame: gdb.Frame) -> bool:
    table = frame.find_sal().symtab
    return table is not None and bool(CHECKER.search(table.filename))


class WithoutArguments(FrameDecorator):  # type: ignore[misc]
    """For the checker's own functions. Their arguments tell a student nothing."""

    def frame_args(self) -> None:
        return None


class Trap(WithoutArguments):
    """gdb would call every trap `<signal handler called>`."""

    def function(self) -> str:
        callee = self.inferior_frame().newer()
        while callee and callee.name() == "trap_dispatch" and callee.newer():
            callee = callee.newer()
        names = {"trap_system_call": "system call", "trap_interrupt": "interrupt"}
        names |= {"trap_page_fault": "page fault"}
        return f"<{names.get(callee.name() if callee else '', 'trap')}>"


class SignalReturn(WithoutArguments):
    def function(self) -> str:
        return "<signal handler called>"


class NameTraps:
    name, priority, enabled = "baton", 100, True

    def filter(self, frames: Iterator[Any]) -> Iterator[Any]:
        for decorated in frames:
            frame = decorated.inferior_frame()
            is_trap = frame.type() == gdb.SIGTRAMP_FRAME and frame.pc() >= KERNEL_HALF
            if is_trap:
                yield Trap(decorated)
            elif riscv.ends_handler(frame.pc()):
                yield SignalReturn(decorated)
            elif is_checkers(frame):
                yield WithoutArguments(decorated)
            elif frame.pc() or not frame.newer():  # a kernel thread's first function returns to 0
                yield decorated


def register() -> None:
    gdb.current_progspace().frame_filters[NameTraps.name] = NameTraps()
