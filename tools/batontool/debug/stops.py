"""The reasons to stop that gdb is told, and those that the kernel gives."""

import dataclasses
import functools
import signal
from dataclasses import dataclass

from ..symbols.image import KERNEL_HALF, Image, Symbol
from .kernel import Kernel, Thread

# The protocol numbers signals in gdb's own way.
NO_SIGNAL, SIGINT, SIGTRAP, SIGABRT, SIGKILL = 0, 2, 5, 6, 9
HARMLESS_SIGNAL = 26  # SIGVTALRM, at which gdb neither stops nor prints
GDB_SIGNALS = """0 HUP INT QUIT ILL TRAP ABRT EMT FPE KILL BUS SEGV SYS PIPE ALRM TERM URG STOP TSTP
    CONT CHLD TTIN TTOU IO XCPU XFSZ VTALRM PROF WINCH LOST USR1 USR2 PWR POLL WIND PHONE
    WAITING LWP DANGER GRANT RETRACT MSG SOUND SAK PRIO""".split()
GDB_SIGNALS += [*map(str, range(33, 64)), "CANCEL", "32", "64"]
UNKNOWN_SIGNAL = 143

PANIC, DEADLOCK = 0, 1  # enum stop_reason

ABORTED = """\
baton: the thread was preempted inside a restartable sequence, before the committing store. So the
kernel has sent it to the abort handler, and the sequence has had no effect.
"""


@dataclass(frozen=True)
class Stop:
    thread: int
    signal: int = SIGTRAP
    watch: str = ""
    repeats: bool = False  # at a breakpoint: the thread would stop again at once
    in_kernel: bool = True  # if that is where the thread is, gdb is shown the kernel's registers
    event: str = ""  # in the protocol's words
    is_interrupt: bool = False  # by Ctrl-C

    def told_of(self, thread: int) -> "Stop":
        """The same stop, for a gdb that expects to hear only of this thread."""
        if thread == self.thread:
            return self
        return dataclasses.replace(self, thread=thread, watch="", repeats=False, in_kernel=False)

    def packet(self) -> str:
        reason = self.event or self.watch or ("swbreak:" if self.repeats else "")
        return f"T{self.signal:02x}thread:{self.thread:x};{reason and f'{reason};'}"


def gdb_signal(number: int) -> int:
    names = {s.value: s.name.removeprefix("SIG") for s in signal.Signals if s < 32}
    name = names.get(number, str(number))
    return GDB_SIGNALS.index(name) if name in GDB_SIGNALS else UNKNOWN_SIGNAL


def linux_signal(gdb_number: int) -> int | None:
    """None for one of another system's."""
    return next((number for number in range(1, 65) if gdb_signal(number) == gdb_number), None)


def signal_name(gdb_number: int) -> str:
    return f"SIG{GDB_SIGNALS[gdb_number]}" if gdb_number < len(GDB_SIGNALS) else "a signal"


class Fatal:
    """The kernel calls stop_for_debugger() before it destroys anything."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self.address = kernel.layout.symbol("stop_for_debugger")
        self.killed: dict[int, int] = {}  # the signal of each process that has died of one
        self.foreseen: set[tuple[int, int]] = set()  # processes and signals that gdb has passed
        self._cpu: int | None = None

    @property
    def is_now(self) -> bool:
        return self._cpu is not None

    def take_cpu(self) -> int | None:
        """The CPU that has stopped there since the last call."""
        cpu, self._cpu = self._cpu, None
        return cpu

    def explain(self, current: Thread) -> Stop | None:
        """None if gdb knows of the signal already. A CPU whose turn ends here comes by twice."""
        assert current.cpu is not None
        self._cpu = current.cpu
        reason = self._kernel.emulator.register(current.cpu, self._kernel.port.arguments[0]) & 0xFF
        threads = list(self._kernel.threads().values())
        if reason == PANIC:
            return Stop(current.id, SIGABRT)
        if reason == DEADLOCK:
            return Stop(max(threads, key=_blame).id, NO_SIGNAL, in_kernel=False)
        dying = [each for each in (current, *threads) if _killed_by(each)]
        for thread in dying:
            if thread.process not in self.killed:
                self.killed[thread.process] = gdb_signal(_killed_by(thread))
                if (thread.process, _killed_by(thread)) not in self.foreseen:
                    return Stop(thread.id, self.killed[thread.process], in_kernel=False)
        if not dying:
            return Stop(current.id, UNKNOWN_SIGNAL)
        self._cpu = None
        return None


def _killed_by(thread: Thread) -> int:
    """The signal that is ending its process, or 0."""
    process = thread.value["process"]
    return int(process["status"]) & 0x7F if process and process["exiting"] else 0


def _blame(thread: Thread) -> tuple[bool, bool, bool]:
    """A program's first thread usually just waits for the others."""
    is_later = bool(thread.process) and thread.id != thread.process
    return thread.is_blocked, bool(thread.image), is_later


def _code(kernel: Kernel, thread: Thread, within: range) -> Image | None:
    return kernel.layout if within.start >= KERNEL_HALF else kernel.images.get(thread.image)


def whole_line(kernel: Kernel, thread: Thread, within: range) -> range:
    """Adds the neighbouring code of the same source line."""
    code = _code(kernel, thread, within)
    line = code.debug_info.line_around(within.start) if code else range(0)
    return line if within.stop - 1 in line else within


def exits(kernel: Kernel, thread: Thread, within: range) -> frozenset[int]:
    """Addresses of which a thread must pass one to leave this stretch of code."""
    code = _code(kernel, thread, within)
    return _exits(code, within) if code else frozenset()


@functools.lru_cache(maxsize=16)
def _exits(image: Image, within: range) -> frozenset[int]:
    found = {within.stop}
    for step in image.instructions(Symbol("", within.start, within.stop - within.start, True)):
        if step.mnemonic.startswith(("call", "ret", "jal", "jr", "sret", "sysret", "iret")):
            found.add(step.address)
        elif step.mnemonic.startswith(("j", "b", "loop")) and (step.target or 0) not in within:
            found.add(step.target or step.address)
    return frozenset(found)
