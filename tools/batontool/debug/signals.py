"""Stops at a program's signals, discards them, and sends it gdb's. The kernel's part is
kernel/posix/signal/debugger.c.

The kernel sends a signal of gdb's from its serial port's interrupt, a moment after the machine
has resumed. The thread must not run on before that, so it is held.
"""

import functools
from collections.abc import Callable, Iterable, Mapping

from ..machine import link
from .following import Follower, Settings
from .holds import Holds
from .kernel import Kernel, Thread
from .layout import Value
from .stops import NO_SIGNAL, SIGTRAP, Fatal, Stop, gdb_signal, linux_signal, signal_name

SEND, DELIVER = "posix_send_for_debugger", "signal_passes_debugger"
DEFAULT, IGNORE = 0, 1  # as handlers


class Signals:
    """Numbers are Linux's, except where they are called gdb's."""

    def __init__(
        self,
        kernel: Kernel,
        follower: Follower,
        fatal: Fatal,
        holds: Holds,
        settings: Settings,
        say: Callable[[str], None],
    ) -> None:
        self._kernel = kernel
        self._emulator = kernel.emulator
        self._follower = follower
        self._fatal = fatal
        self._holds = holds
        self._settings = settings
        self._say = say
        self._address = functools.cache(kernel.layout.symbol)
        self._requests: list[tuple[int, int]] = []  # a thread and a number, or two zeros
        self._sent: set[tuple[int, int]] = set()  # gdb need not hear of its own signals
        self._held: set[int] = set()
        self._told: dict[int, int] = {}  # gdb's numbers for the signals that it will hand back
        self._undecided: tuple[int, Stop] | None = None  # with the CPU that stands in DELIVER
        self._interrupted: set[tuple[int, int]] = set()  # calls that come by their start again
        self.handlers: dict[int, int] = {}  # by thread: the one that it has been resumed into

    @property
    def is_undecided(self) -> bool:
        return self._undecided is not None

    def forget(self) -> None:
        """For a machine that has gone back."""
        self._undecided = None
        self._told.clear()
        self._interrupted.clear()

    def postpone(self, stop: Stop) -> bool:
        """If this is a stop at a signal, then the machine will stop there again."""
        is_signal = self._undecided is not None and self._undecided[1] == stop
        self._undecided = None if is_signal else self._undecided
        return is_signal

    def note_told(self, stop: Stop) -> None:
        """gdb passes Ctrl-C on only if the user wants the program to get SIGINT."""
        if stop.signal not in (NO_SIGNAL, SIGTRAP) and not stop.is_interrupt:
            self._told[stop.thread] = stop.signal

    def told_threads(self) -> list[int]:
        return list(self._told)

    def forget_told(self, ids: Iterable[int]) -> None:
        """gdb has resumed these threads, or has tried to, and will not name their signals again."""
        for id in ids:
            self._told.pop(id, None)

    def is_new(self, id: int, gdb_number: int) -> bool:
        """When gdb resumes a thread, it names the signal that it stopped at, or else a new one."""
        return gdb_number not in (0, self._told.get(id))

    def is_dropped(self, given: Mapping[int, int]) -> bool:
        """Whether gdb resumes a thread without the signal that it stopped at."""
        return any(given.get(id, number) != number for id, number in self._told.items())

    def resume(self, given: Mapping[int, int]) -> None:
        """`given` has gdb's number for the signal of each thread that it resumes, or 0."""
        self.handlers.clear()
        if self._undecided:
            (cpu, stop), self._undecided = self._undecided, None
            is_dropped = given.get(stop.thread, stop.signal) != stop.signal
            self._decide(cpu, keep=not is_dropped or stop.thread not in self._told)
        for id, gdb_number in given.items():
            thread, number = self._kernel.find(id), linux_signal(gdb_number)
            if self.is_new(id, gdb_number) and thread and number:
                self._send(thread, number)
        self.forget_told(given)

    def _send(self, thread: Thread, number: int) -> None:
        kernel = self._kernel
        self._holds.add(thread)
        self._held.add(thread.id)
        self._sent.add((thread.id, number))
        # The second request does nothing, but shows that the kernel has finished with the first.
        self._requests += [(thread.id, number), (0, 0)]
        self._emulator.guest.send(2 * link.DEBUGGER_SIGNAL)
        kind = kernel.layout.structure("posix_process", "signal_send")
        posix = Value(kernel.memory.read, kind, int(thread.value["process"]["posix"]))
        self._note_handler(thread, int(posix["signals"]["actions"][number - 1]["handler"]))

    def _note_handler(self, thread: Thread, handler: int) -> None:
        if handler not in (DEFAULT, IGNORE):
            self.handlers[thread.id] = handler

    def places(self) -> set[int]:
        """Where the machine must stop for us."""
        places = {self._address(SEND)} if self._requests else set()
        if self._settings.stops_at_signals or self._sent:
            places.add(self._address(DELIVER))
        return places

    def has_sent(self, cpu: int) -> bool:
        """If this CPU is about to send a signal for us, tells it which, and moves it on."""
        if not self._requests or self._kernel.pc(cpu) != self._address(SEND):
            return False
        if not self._is_repeat(cpu):
            for name, value in zip(self._kernel.port.arguments, self._requests.pop(0)):
                self._set(cpu, name, value)
            while self._held and not self._requests:
                self._holds.end(self._held.pop(), at_once=False)
        self._leave_start(cpu)
        return True

    def is_delivery(self, pc: int) -> bool:
        return pc in self.places() and pc == self._address(DELIVER)

    def at_delivery(self, cpu: int, only: int | None) -> Stop | None:
        """Either gives a stop, or moves the CPU on. With `only`, no other thread may stop."""
        if self._is_repeat(cpu):
            self._leave_start(cpu)
            return None
        thread, number, handler = self._arguments(cpu)
        if handler not in (DEFAULT, IGNORE):  # or the handler would return to the loop
            self._holds.end(thread.id, at_once=True)

        settings, gdb_number = self._settings, gdb_signal(number)
        if (thread.id, number) in self._sent:
            self._sent.remove((thread.id, number))
            self._decide(cpu, keep=True)
        elif not settings.stops_at_signals or not self._follower.follows(thread):
            self._leave_start(cpu)
        elif gdb_number in settings.quiet_signals:
            self._decide(cpu, keep=True)
        elif only not in (None, thread.id):
            self._say(f"(During this step, thread {thread.id} got {signal_name(gdb_number)}.)\n")
            self._decide(cpu, keep=gdb_number not in settings.discarded_signals)
        else:
            self._undecided = cpu, Stop(thread.id, gdb_number, in_kernel=False)
            return self._undecided[1]
        return None

    def _arguments(self, cpu: int) -> tuple[Thread, int, int]:
        names = self._kernel.port.arguments
        thread, number, handler = (self._emulator.register(cpu, name) for name in names)
        return self._kernel.thread_at(thread), number & 0xFF, handler

    def _decide(self, cpu: int, keep: bool) -> None:
        thread, number, handler = self._arguments(cpu)
        if not keep:
            self._set(cpu, self._kernel.port.arguments[1], 0)
        elif handler == DEFAULT:
            self._fatal.foreseen.add((thread.process, number))
        else:
            self._note_handler(thread, handler)
        self._leave_start(cpu)

    def _leave_start(self, cpu: int) -> None:
        """Steps past the breakpoint. If an interrupt comes first, the call will meet it again."""
        call, start = self._call(cpu), self._kernel.pc(cpu)
        self._emulator.place(())
        self._emulator.step(cpu)
        pc = self._kernel.pc(cpu)
        if pc == start or self._kernel.has_trapped(start, pc):
            self._interrupted.add(call)

    def _is_repeat(self, cpu: int) -> bool:
        found = (call := self._call(cpu)) in self._interrupted
        self._interrupted.discard(call)
        return found

    def _call(self, cpu: int) -> tuple[int, int]:
        return self._kernel.pc(cpu), self._kernel.sp(cpu)

    def _set(self, cpu: int, name: str, value: int) -> None:
        self._emulator.set_register(cpu, name, value.to_bytes(8, "little"))
