"""Which registers gdb is shown for a thread.

A thread that is in the kernel has two sets: the kernel's, and those of its program. Whoever debugs
a program wants the second, as on Linux.
"""

from . import floats
from .holds import Holds
from .kernel import Kernel, Thread

Registers = dict[str, bytes]


class View:
    def __init__(self, kernel: Kernel, holds: Holds) -> None:
        self._holds = holds
        self._kernel = kernel
        self._emulator = kernel.emulator
        self.all_in_kernel = False
        self.in_kernel: int | None = None  # the thread that has stopped there
        # A thread whose step was cut short by a trap is shown where the step began.
        self.frozen: dict[int, Registers] = {}

    def _wants_kernel(self, thread: Thread) -> bool:
        return self.all_in_kernel or thread.id == self.in_kernel

    def shows_kernel(self, thread: Thread) -> bool:
        if thread.cpu is not None and self._kernel.in_user_mode(thread.cpu):
            return False
        return self._wants_kernel(thread) or self._kernel.user_frame(thread) is None

    def _float_places(self, thread: Thread) -> dict[str, tuple[int, int]]:
        """The kernel has no use for these registers, so it saves them only at a switch."""
        if thread.cpu is not None or not thread.process:
            return {}
        return floats.saved_places(thread.value["context"], self._emulator.registers)

    def _places(self, thread: Thread) -> dict[str, int] | None:
        """Where in memory the registers are. None if they are in the CPU."""
        frame = None if self._wants_kernel(thread) else self._kernel.user_frame(thread)
        if frame is not None:
            return self._kernel.register_places(frame)
        if thread.cpu is None:
            return self._kernel.register_places(thread.value["context"])
        return None

    def is_live(self, thread: Thread) -> bool:
        """Whether a CPU is about to run the instruction at which it is shown."""
        if thread.id in self.frozen or thread.cpu is None or self._places(thread):
            return False
        return not self._emulator.saved_registers(thread.cpu) and thread.id not in self._holds

    def registers(self, thread: Thread) -> Registers:
        """Those that are not known are left out."""
        if thread.id in self.frozen:
            return self.frozen[thread.id]
        values = {} if thread.cpu is None else self._emulator.general_registers(thread.cpu)
        if values.get("ftag") == bytes(4):  # a stub that does not know it says "all are in use"
            del values["ftag"]
        for name, (address, size) in self._float_places(thread).items():
            data = self._kernel.memory.read(address, size)
            values[name] = data.ljust(self._emulator.registers[name].size, b"\0")
        for name, address in (self._places(thread) or {}).items():
            values[name] = self._kernel.memory.read(address, self._emulator.registers[name].size)
        if (pc := self._holds.real_pc(thread.id)) and not self.shows_kernel(thread):
            values[self._kernel.port.pc] = pc.to_bytes(8, "little")
        return values

    def register(self, thread: Thread, name: str) -> bytes | None:
        known = self.registers(thread)
        if name in known or thread.cpu is None:
            return known.get(name)
        return self._emulator.register_bytes(thread.cpu, name)

    def number(self, thread: Thread, name: str) -> int:
        return int.from_bytes(self.registers(thread).get(name, b""), "little")

    def thread_local(self, thread: Thread, which: str | int) -> int | None:
        """The address of its copy of the variable with this name, or at this offset. The copies
        begin at tp, or on x86-64 they end at fs_base."""
        program = self._kernel.images.get(thread.image)
        if program is None:
            return None
        if isinstance(which, int):
            offset = which
        elif (symbol := program.by_name.get(which)) and symbol.kind == "TLS":
            offset = symbol.value
        else:
            return None
        if self._kernel.port.name == "x86_64":
            return int(thread.value["context"]["fs_base"]) - program.thread_locals_size + offset
        frame = self._kernel.user_frame(thread)
        return (self.number(thread, "tp") if frame is None else int(frame["tp"])) + offset

    def set_register(self, thread: Thread, name: str, value: bytes) -> bool:
        places = self._places(thread)
        if thread.id in self.frozen:
            return False
        if places and name in places:
            self._kernel.memory.write(places[name], value)
        elif place := self._float_places(thread).get(name):
            self._kernel.memory.write(place[0], value[: place[1]])
            if name in ("fctrl", "fstat", *floats.STACK):  # or the kernel would not load it
                self._kernel.memory.write(thread.value["context"]["uses_x87"].address, b"\1")
        elif thread.cpu is not None:
            self._emulator.set_register(thread.cpu, name, value)
        else:
            return False
        return True
