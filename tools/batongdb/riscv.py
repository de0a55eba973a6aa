"""Two kinds of frame that gdb cannot unwind by itself on RISC-V."""

import contextlib
import functools
import struct
from typing import Any, NamedTuple

import gdb
import gdb.unwinder
from batontool.symbols import riscv
from batontool.symbols.frame import Frame
from batontool.symbols.image import KERNEL_HALF
from batontool.symbols.unwind import INTERRUPTED, tables_of

from . import kernel

SIGNAL_RETURN = bytes.fromhex("9308b00873000000")  # li a7, SYS_rt_sigreturn; ecall


class FrameId(NamedTuple):
    sp: gdb.Value
    pc: gdb.Value


def _words(address: int, count: int) -> tuple[int, ...]:
    return struct.unpack(f"<{count}Q", gdb.selected_inferior().read_memory(address, 8 * count))


def _caller(frame: Any, top: int, function: int, registers: dict[str, int]) -> Any:
    word = frame.read_register("sp").type
    info = frame.create_unwind_info(
        FrameId(gdb.Value(top).cast(word), gdb.Value(function).cast(word))
    )
    for name, value in registers.items():
        info.add_saved_register(name, gdb.Value(value).cast(word))
    return info


def ends_handler(pc: int) -> bool:
    """A handler returns to two instructions of the kernel's, which have no symbols."""
    with contextlib.suppress(gdb.MemoryError):
        return pc % 4096 == 0 and struct.pack("<Q", *_words(pc, 1)) == SIGNAL_RETURN
    return False


def _past_signal_handler(frame: Any, pc: int, sp: int) -> Any:
    if not ends_handler(pc):
        return None
    saved = enumerate(_words(sp + INTERRUPTED["riscv64"].pc, 32))
    return _caller(frame, sp, pc, {f"x{n}" if n else "pc": value for n, value in saved})


@functools.cache
def _layout(path: str, address: int) -> tuple[int, Frame] | None:
    """The start of the function and its frame, unless gdb has an unwind table for it."""
    image = kernel.image_of(path)
    function = None if tables_of(image).frame_at(address) else image.function_at(address)
    frame = function and riscv.frame_at(image.instructions(function), address)
    return (function.start, frame) if function and frame else None


def _past_library(frame: Any, pc: int, sp: int) -> Any:
    """The C library has almost no unwind tables, and gdb's guess at a prologue often fails."""
    program = kernel.program()
    if not program or gdb.find_pc_line(pc).symtab:
        return None
    # A function that has been trapped in is not in the middle of a call.
    image = kernel.image_of(program.filename)
    found = _layout(program.filename, pc - 1 if frame.level() and image.call_at(pc - 1) else pc)
    if not found:
        return None
    start, layout = found
    fp = int(frame.read_register("fp"))
    top = (fp if layout.from_frame_pointer else sp) + layout.size
    if layout.frame_pointer_slot is not None:
        (fp,) = _words(top + layout.frame_pointer_slot, 1)
    if layout.return_slot is None:
        returns_to = int(frame.read_register("ra"))
    else:
        (returns_to,) = _words(top + layout.return_slot, 1)
    return _caller(frame, top, start, {"pc": returns_to, "sp": top, "fp": fp})


class Unwinder(gdb.unwinder.Unwinder):  # type: ignore[misc]
    def __call__(self, frame: Any) -> Any:
        try:
            pc, sp = int(frame.read_register("pc")), int(frame.read_register("sp"))
            if pc < KERNEL_HALF:
                return _past_signal_handler(frame, pc, sp) or _past_library(frame, pc, sp)
        except gdb.error:
            pass
        return None


def register() -> None:
    if kernel.is_riscv():
        gdb.unwinder.register_unwinder(gdb.current_progspace(), Unwinder("baton"))
