"""Hides that the CPUs of a seeded machine take turns; see kernel/host/turns.c. A CPU that waits for
its turn is shown where its last turn ended, and the code that changes turns is never shown."""

import functools

from ..symbols.dwarf import size_of
from ..symbols.image import KERNEL_HALF
from .emulator import Halt
from .kernel import Kernel


class Turns:
    """With `are_on` false there is nothing to hide."""

    def __init__(self, kernel: Kernel, are_on: bool) -> None:
        self.are_on = are_on
        self._kernel = kernel
        self._emulator = kernel.emulator
        self._in_firmware = kernel.port.name == "riscv64"
        self._places = functools.cache(self._frame_places)
        if are_on:
            self._states = kernel.layout.variable(kernel.memory.read, "turn_states", "turn_choose")
            self._emulator.saved_registers = self._saved_registers

    def _as_seen_inside(self, address: int) -> int:
        return self._kernel.memory.physical(address) if self._in_firmware else address

    def is_parked(self, cpu: int) -> bool:
        return self.are_on and bool(self._states[cpu]["parked"])

    def _frame_places(self, cpu: int) -> dict[str, int]:
        places = self._kernel.register_places(self._states[cpu]["frame"])
        return {name: self._kernel.memory.physical(address) for name, address in places.items()}

    def _saved_registers(self, cpu: int) -> dict[str, int]:
        return self._places(cpu) if self.is_parked(cpu) else {}

    def frame_address(self, cpu: int) -> int:
        """A word that is written whenever a turn of this CPU ends."""
        return self._as_seen_inside(self._states[cpu]["frame"].address)

    def is_inside(self, cpu: int) -> bool:
        """Whether this CPU is in the code that changes turns, or waits there."""
        if not self.are_on or self.is_parked(cpu):
            return self.are_on
        kernel = self._kernel
        if self._in_firmware:
            return kernel.pc(cpu) < KERNEL_HALF and not kernel.in_user_mode(cpu)
        stacks = kernel.layout.variable(kernel.memory.read, "cpu_locals", "turn_handle_nmi")
        return 0 <= kernel.sp(cpu) - stacks.address < size_of(stacks.kind)

    def running_cpu(self) -> int | None:
        """None in the middle of a change of turns."""
        return next((cpu for cpu in self._kernel.started_cpus() if not self.is_inside(cpu)), None)

    def hides(self, halt: Halt) -> bool:
        return self.running_cpu() is None if halt.asked else self.is_inside(halt.cpu)

    def finish(self) -> int:
        """Runs to the start of the next turn. Returns whose it is."""
        way_out = self._as_seen_inside(self._kernel.layout.symbol("turn_return"))
        while (cpu := self.running_cpu()) is None:
            self._emulator.place({way_out})
            if not (halt := self._emulator.run()).asked:
                self._emulator.step(halt.cpu)
        return cpu
