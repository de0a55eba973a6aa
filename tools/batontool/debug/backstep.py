"""Steps one thread back by one instruction.

gdb asks for dozens of such steps for one line, and a boot for each would be slow. So one boot goes
through a window of time instruction by instruction, and keeps what gdb will want to know of each.
"""

import contextlib
from dataclasses import dataclass, field

from ..symbols.image import KERNEL_HALF
from . import access
from .control import Control
from .emulator import BLOCK, INSTRUCTION_NS, Answers
from .history import NO_MORE_HISTORY, History, Interrupted, Moment, Points, is_at
from .kernel import Thread
from .memory import Unmapped
from .stops import Stop
from .view import Registers

WINDOW_NS = 64 * INSTRUCTION_NS
WRITE = 2  # the protocol's type of watchpoint


@dataclass
class Sample:
    """The thread is about to run an instruction, unless an interrupt comes first."""

    time: int
    pc: int
    registers: Registers
    answers: Answers
    trap_word: int | None  # if the instruction ends a trap: a word that its entry has written
    watch: str = ""


@dataclass
class Window:
    start: int
    end: int
    samples: list[Sample] = field(default_factory=list)
    exists: bool = True  # the thread, at the start
    changes_turns: bool = False  # its CPU, at the start
    # If the thread does not run at the start: a word that was written when it stopped.
    stop_word: int | None = None


class Backstepper:
    def __init__(self, control: Control, history: History) -> None:
        self._control = control
        self._kernel = control.kernel
        self._emulator = control.kernel.emulator
        self._history = history
        self._kept: tuple[object, Window] | None = None

    def step(self, id: int) -> Stop:
        present = self._history.present()
        sample = self._previous(id)
        if not sample:
            self._history.settle_at(present, {})
            return Stop(id, event=NO_MORE_HISTORY, in_kernel=False)
        self._history.settle_at(Moment(sample.time), dict(sample.answers))
        return Stop(id, watch=sample.watch)

    def _previous(self, id: int) -> Sample | None:
        """As when it steps forwards, a thread in a program stays there, and one in the kernel does
        not enter an interrupt."""
        shown = self._control.view.registers(self._control.thread(id))
        pc = int.from_bytes(shown[self._kernel.port.pc], "little")
        in_program = pc < KERNEL_HALF
        skips_traps = not in_program and not self._kernel.is_in_trap_code(pc)
        end, found_turn, found_trap = self._emulator.time, False, False
        while end > self._history.start:
            window = self._window(id, in_program, end)
            word, before = window.stop_word, end
            for sample in (each for each in reversed(window.samples) if each.time < end):
                if skips_traps and sample.trap_word:
                    word, before, found_trap = sample.trap_word, sample.time, True
                    break
                is_hidden = found_trap and self._kernel.is_in_trap_code(sample.pc)
                if not is_hidden and _differ(sample.registers, shown):
                    return sample
            else:
                if not window.exists:
                    return None
                if window.changes_turns and found_turn:  # the word is written a little later
                    word = None
                found_turn = word is not None or window.changes_turns
            written = self._last_write(word, before) if word else end
            end = written if before < end else min(written, window.start)
        return None

    def _last_write(self, word: int, end: int) -> int:
        points = Points(watchpoints={(WRITE, word, 1)})
        hit = self._history.last_hit(end, points, lambda _: Stop(0))
        return hit[0].time if hit else self._history.start

    def _window(self, id: int, in_program: bool, end: int) -> Window:
        watchpoints = frozenset(self._control.settings.watchpoints)
        key = id, in_program, watchpoints
        if not self._kept or self._kept[0] != key or not self._covers(self._kept[1], end):
            window = Window(max(end - WINDOW_NS, self._history.start), end)
            self._history.rerun_until(window.start)
            self._note_start(window, self._kernel.find(id), in_program)
            while self._emulator.time < end:
                self._record_one(window, id, in_program)
            self._kept = key, window
        return self._kept[1]

    @staticmethod
    def _covers(window: Window, end: int) -> bool:
        return window.start < end <= window.end

    def _note_start(self, window: Window, thread: Thread | None, in_program: bool) -> None:
        kernel, turns = self._kernel, self._control.turns
        if not thread:
            window.exists = False
            return
        cpu = thread.cpu
        if cpu is not None:
            window.changes_turns = turns.is_inside(cpu) and not turns.is_parked(cpu)
            in_kernel = kernel.pc(cpu) >= KERNEL_HALF and not kernel.is_in_trap_code(kernel.pc(cpu))
            if window.changes_turns or not (in_program and in_kernel):
                window.stop_word = turns.frame_address(cpu) if turns.is_inside(cpu) else None
                return
        if in_program:
            window.stop_word = kernel.user_frame_place(thread)[kernel.port.saved_first].address
        else:
            window.stop_word = thread.value["context"][kernel.port.sp].address

    def _record_one(self, window: Window, id: int, in_program: bool) -> None:
        control, emulator = self._control, self._emulator
        cpu = control.turns.running_cpu()
        if cpu is None:
            control.turns.finish()
            return
        pc, time, sample = self._kernel.pc(cpu), emulator.time, None
        in_firmware = pc < KERNEL_HALF and not self._kernel.in_user_mode(cpu)
        if not in_firmware and (pc < KERNEL_HALF or not in_program):
            if (thread := self._kernel.thread_on(cpu)).id == id:
                window.samples.append(sample := self._sample(thread, cpu))
        emulator.place((), control.settings.watchpoints if sample else frozenset())
        halt = emulator.run_until(time + INSTRUCTION_NS)
        if halt.asked:
            raise Interrupted
        if halt.watch and sample:
            sample.watch = halt.watch
            self._history.pass_watchpoint(halt)

    def _sample(self, thread: Thread, cpu: int) -> Sample:
        kernel, port = self._kernel, self._kernel.port
        pc, sp = kernel.pc(cpu), kernel.sp(cpu)
        ends_trap = kernel.is_in_trap_code(pc) and is_at(self._control, cpu, port.trap_return)
        # gdb will look at the code, and at the stack to see which function this is.
        with contextlib.suppress(Unmapped):
            kernel.find(thread.id), kernel.general_registers(), kernel.user_frame(thread)
            for address in (pc - BLOCK // 2, sp - BLOCK // 8):
                access.read(self._control, thread, address, BLOCK)
        return Sample(
            self._emulator.time,
            pc,
            self._emulator.general_registers(cpu),
            self._emulator.answers,
            sp - port.saved_word if ends_trap else None,
        )


def _differ(one: Registers, other: Registers) -> bool:
    """A fault changes x86-64's flags, and saved registers are not complete."""
    return any(one[name] != other[name] for name in one.keys() & other.keys() - {"eflags", "cr2"})
