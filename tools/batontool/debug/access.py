"""gdb's reads and writes of memory, as one thread sees it."""

from ..symbols.image import KERNEL_HALF
from . import thread_locals
from .control import Control
from .kernel import Thread
from .memory import Unmapped, pieces

MAY_WRITE = 2  # arch/rights.h


class Unwritable(Unmapped):
    """Its message says why."""


def read(control: Control, thread: Thread, address: int, size: int) -> bytes:
    """A short answer tells gdb where the readable part ends."""
    if (offset := thread_locals.asked_for(address)) is not None:
        found = control.view.thread_local(thread, offset)
        return found.to_bytes(8, "little")[:size] if found else b""
    data = b""
    for at, length in pieces(address, size):
        try:
            data += _read_piece(control, thread, at, length)
        except Unmapped:
            break
    return data


def write(control: Control, thread: Thread, address: int, data: bytes) -> None:
    kernel = control.kernel
    if address >= KERNEL_HALF:
        kernel.memory.write(address, data)
        return
    thread = _with_program(control, thread)
    for at, length in pieces(address, len(data)):
        if not kernel.user_page(thread, at, to_write=True):
            _make_writable(control, thread, at)
        page = kernel.user_page(thread, at, to_write=True)
        if not page:
            raise Unmapped
        kernel.emulator.write(page, data[at - address :][:length])


def _with_program(control: Control, thread: Thread) -> Thread:
    """A kernel thread has no program, so it is shown the one that is being debugged."""
    others = () if thread.image else control.kernel.threads().values()
    return next(filter(control.follows, others), thread)


def _read_piece(control: Control, thread: Thread, address: int, size: int) -> bytes:
    kernel = control.kernel
    if address < KERNEL_HALF and not thread.image:
        thread = _with_program(control, thread)
        program = kernel.images[control.settings.image]
        if not thread.image and program.loads(address):
            return program.contents(address, size)
    return kernel.read(thread, address, size)


def _make_writable(control: Control, thread: Thread, address: int) -> None:
    """Has the kernel give the process a page of its own here, by making one of its threads
    write to it. Writing to a shared page would change other processes too."""
    kernel = control.kernel
    running = (t for t in kernel.running() if t.process == thread.process)
    writer = next((t for t in running if control.is_in_program(t)), None)
    if not int(kernel.mapping_at(thread, address)[1]["rights"]) & MAY_WRITE:
        raise Unwritable("the program's code and constants cannot be changed")
    if not writer or writer.cpu is None or control.fatal.is_now or control.signals.is_undecided:
        raise Unwritable(
            "the process must first get its own copy of this page, and none of its threads can"
            " run now. Stop it at a breakpoint, and try again"
        )
    code = kernel.put_spare_code(writer, 0, kernel.port.touch)
    changes = {kernel.port.pc: code, kernel.port.arguments[0]: address & ~3}
    saved = kernel.emulator.general_registers(writer.cpu)
    for name, value in changes.items():
        kernel.emulator.set_register(writer.cpu, name, value.to_bytes(8, "little"))
    control.step_unseen(writer.id)
    writer = control.thread(writer.id)
    for name in (*changes, "eflags"):
        if name in saved:
            control.view.set_register(writer, name, saved[name])
