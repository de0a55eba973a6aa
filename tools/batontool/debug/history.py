"""Goes back in a seeded run. Nothing is ever undone: the machine boots again, and runs until the
earlier time. The work lies in finding that time."""

import time
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass

from .control import Control
from .emulator import INSTRUCTION_NS, Answers, Halt, Watchpoint
from .memory import Unmapped
from .stops import Stop

SHORTEST_STRETCH_NS = 4096
STRETCH_GROWTH = 4
FIRST_QUOTA = 4
PATIENT_SECONDS = 2
NO_MORE_HISTORY = "replaylog:begin"


class Interrupted(Exception):
    """The user has pressed Ctrl-C."""


@dataclass(frozen=True)
class Moment:
    """An instruction about to run. An interrupt takes no time, so the time alone is not enough."""

    time: int
    cpu: int = 0
    pc: int | None = None


@dataclass(frozen=True)
class Points:
    breakpoints: Set[int] = frozenset()
    watchpoints: Set[Watchpoint] = frozenset()


Hit = tuple[Moment, Stop]
Judge = Callable[[Halt], Stop | None]


class History:
    """`reboot` must leave a silent machine at time 0."""

    def __init__(
        self, control: Control, reboot: Callable[[], None], report: Callable[[str], None]
    ) -> None:
        self._control = control
        self._kernel = control.kernel
        self._emulator = control.kernel.emulator
        self._reboot = reboot
        self._report = report
        self.start = 0  # gdb has no symbols for the time before this
        self._busy_since: float | None = None
        self._reports = self._boots = 0

    def begin_work(self) -> None:
        self._busy_since, self._reports, self._boots = time.monotonic(), 0, 0

    def show_progress(self) -> None:
        """To be called often."""
        seconds = time.monotonic() - self._busy_since if self._busy_since else 0
        if seconds >= PATIENT_SECONDS * 2**self._reports:
            self._reports += 1
            self._report(
                f"baton: going back: {seconds:.0f} s so far, in repeat {self._boots} of the run."
                " Ctrl-C gives up.\n"
            )

    def end_work(self) -> None:
        self._busy_since = None

    def rerun_until(self, when: int) -> None:
        self._boots += 1
        self._reboot()
        self._skip_until(when)

    def _skip_until(self, when: int) -> None:
        self._emulator.place(())
        if self._emulator.time < when and self._emulator.run_until(when).asked:
            raise Interrupted

    def settle_at(self, moment: Moment, answers: Answers) -> None:
        """The machine goes there only when gdb asks for more than these answers."""
        self._emulator.pretend(moment.time, answers, lambda: self._catch_up(moment))

    def _catch_up(self, moment: Moment) -> None:
        emulator = self._emulator
        self._boots += 1
        self._reboot()
        emulator.place(())
        while emulator.time < moment.time:
            emulator.run_until(moment.time)
        if moment.pc is not None and self._kernel.pc(moment.cpu) != moment.pc:
            emulator.step(moment.cpu)  # takes the interrupt
        emulator.guest.serve_link()
        emulator.guest.console.muted = False

    def present(self) -> Moment:
        cpu = self._control.turns.running_cpu() or 0
        return Moment(self._emulator.time, cpu, self._kernel.pc(cpu))

    def continue_back(self, shown: int, only: int | None, call: tuple[int, int] | None) -> Stop:
        """With `only`, other threads' breakpoints do not count. `call` is the pc and sp of one more
        place to stop at."""
        control, settings = self._control, self._control.settings

        def judge(halt: Halt) -> Stop | None:
            if control.turns.is_inside(halt.cpu):
                return None
            if not halt.watch and (self._kernel.pc(halt.cpu), self._kernel.sp(halt.cpu)) == call:
                return Stop(shown)
            stop = control.stop_at(halt, self._kernel.thread_on(halt.cpu))
            return stop if stop and only in (None, stop.thread) else None

        breakpoints = {*settings.breakpoints, *(call or ())[:1]} - {control.fatal.address}
        points = Points(breakpoints, settings.watchpoints)
        hit = self.last_hit(self._emulator.time, points, judge)
        self.settle_at(hit[0] if hit else Moment(self.start), {})
        if hit:
            return hit[1]
        first = self._kernel.thread_on(control.turns.running_cpu() or 0).id
        return Stop(shown if self._kernel.find(shown) else first, event=NO_MORE_HISTORY)

    def last_hit(self, end: int, points: Points, judge: Judge) -> Hit | None:
        """There may be millions of hits, and each is slow. So a repeat of the run looks only at the
        first few in each stretch of time, and leaves the rest of that stretch for a later one.
        Stretches get shorter towards the end, where the answer usually is."""
        best, quota = None, FIRST_QUOTA
        unseen = [(self.start, end)] if points.breakpoints or points.watchpoints else []
        while unseen and (not best or best[0].time < unseen[-1][1]):
            start, end = unseen.pop()
            self.rerun_until(start)
            for stretch_end in _stretch_ends(start, end):
                for count, hit in enumerate(self._hits(stretch_end, points, judge), 1):
                    best = hit or best
                    if count == quota and self._emulator.time < stretch_end:
                        unseen.append((self._emulator.time, stretch_end))
                        self._skip_until(stretch_end)
            quota *= 2
        return best

    def _hits(self, end: int, points: Points, judge: Judge) -> Iterator[Hit | None]:
        """Runs until `end`. Gives None for each halt that the judge does not want."""
        emulator = self._emulator
        while emulator.time < end:
            emulator.place(points.breakpoints, points.watchpoints)
            halt = emulator.run_until(end)
            if halt.asked:
                raise Interrupted
            hit = None
            if not halt.watch:
                if emulator.time >= end:
                    return
                hit, halt = self._pass_breakpoint(halt, judge)
            if halt.watch:
                stop = judge(halt)
                moment = self.pass_watchpoint(halt)
                hit = (moment, stop) if stop else hit
            yield hit

    def _pass_breakpoint(self, halt: Halt, judge: Judge) -> tuple[Hit | None, Halt]:
        """An instruction that faults comes by again, and only that time counts."""
        kernel, cpu = self._kernel, halt.cpu
        stop, moment = judge(halt), Moment(self._emulator.time, cpu, kernel.pc(cpu))
        is_call = stop and is_at(self._control, cpu, kernel.port.system_call)
        halt = self._emulator.step(cpu)
        faulted = not is_call and kernel.has_trapped(moment.pc or 0, kernel.pc(cpu))
        return (moment, stop) if stop and not faulted else None, halt

    def pass_watchpoint(self, halt: Halt) -> Moment:
        """Lets the access finish. Returns the moment before it."""
        if self._kernel.port.watches_before:
            self._emulator.place(())
            self._emulator.step(halt.cpu)
        return Moment(self._emulator.time - INSTRUCTION_NS)


def is_at(control: Control, cpu: int, instruction: bytes) -> bool:
    kernel = control.kernel
    try:
        return kernel.read(kernel.thread_on(cpu), kernel.pc(cpu), len(instruction)) == instruction
    except Unmapped:
        return False


def _stretch_ends(start: int, end: int) -> list[int]:
    ends, distance = [end], SHORTEST_STRETCH_NS
    while end - distance > start:
        ends.insert(0, end - distance)
        distance *= STRETCH_GROWTH
    return ends
