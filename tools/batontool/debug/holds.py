"""Keeps a thread from running its program while the machine goes on. The kernel knows nothing of
this: the thread spins in a loop of one instruction, and is then put back."""

from dataclasses import dataclass

from .kernel import Kernel, Thread

LOOP_OFFSET = 16  # in the spare code, past what access.py uses


@dataclass
class Hold:
    pc: int  # where the program goes on
    loop: int
    is_looping: bool = False
    is_over: bool = False


class Holds:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._holds: dict[int, Hold] = {}

    def __contains__(self, id: int) -> bool:
        return id in self._holds

    def real_pc(self, id: int) -> int | None:
        """Of a thread that is in the loop."""
        hold = self._holds.get(id)
        return hold.pc if hold and hold.is_looping else None

    def add(self, thread: Thread) -> None:
        """If it is in the kernel, it is caught when it comes back."""
        kernel = self._kernel
        if thread.id not in self._holds:
            loop = kernel.put_spare_code(thread, LOOP_OFFSET, kernel.port.loop)
            self._holds[thread.id] = Hold(kernel.program_pc(thread), loop)
        self._holds[thread.id].is_over = False

    def end(self, id: int, at_once: bool) -> None:
        """Unless `at_once`, a thread that has a signal to take stays until it has taken it."""
        kernel, hold, thread = self._kernel, self._holds.get(id), self._kernel.find(id)
        if not hold:
            return
        hold.is_over = True
        if not thread or not hold.is_looping:
            del self._holds[id]
        elif at_once and thread.cpu is not None and kernel.in_user_mode(thread.cpu):
            self._set_pc(thread.cpu, hold.pc)
            del self._holds[id]
        elif at_once and (frame := kernel.user_frame(thread)) is not None:
            kernel.memory.write(frame["pc"].address, hold.pc.to_bytes(8, "little"))
            del self._holds[id]

    def places(self) -> set[int]:
        """Where the machine must stop for us."""
        starts = {hold.pc for hold in self._holds.values() if not hold.is_looping}
        return starts | {hold.loop for hold in self._holds.values() if hold.is_over}

    def has_moved(self, cpu: int, thread: Thread) -> bool:
        """Moves a thread that has stopped into its loop or out of it, if that is due."""
        kernel, hold = self._kernel, self._holds.get(thread.id)
        if not hold or not kernel.in_user_mode(cpu):
            return False
        if not hold.is_looping and kernel.pc(cpu) == hold.pc:
            # In the loop, the kernel would not see that it has to abort a restartable sequence.
            if sequence := kernel.sequence_around(thread, hold.pc):
                hold.pc = sequence.abort
            hold.is_looping = True
            self._set_pc(cpu, hold.loop)
            return True
        if hold.is_looping and hold.is_over and not thread.value["interrupted"]:
            self.end(thread.id, at_once=True)
            return True
        return False

    def _set_pc(self, cpu: int, pc: int) -> None:
        self._kernel.emulator.set_register(cpu, self._kernel.port.pc, pc.to_bytes(8, "little"))
