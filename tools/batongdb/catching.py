"""`catch fork`, `catch vfork` and `catch syscall`. gdb's own need Linux, so these take their place.
Each is a breakpoint in the kernel, which `delete`, `condition` and `commands` treat like any other.
"""

import gdb
from batontool.debug.following import NEW_THREAD
from batontool.symbols.image import KERNEL_HALF

from . import calls, commands, frames, kernel

_news: list[str] = []  # what the catchpoints have to say of this stop


def _current() -> gdb.Value | None:
    """The thread that has stopped, if its breakpoints count."""
    is_followed = kernel.ask("monitor followed").strip() == "yes"
    return kernel.threads().get(kernel.selected_id()) if is_followed else None


class Catchpoint(gdb.Breakpoint):  # type: ignore[misc]
    def __init__(self, function: str, what: str) -> None:
        symbol = kernel.objfile().lookup_global_symbol(function)
        super().__init__(calls.start_of(symbol))
        self.silent = True
        print(f"It is catchpoint {self.number} ({what}).")

    def event(self, thread: gdb.Value) -> str | None:
        raise NotImplementedError

    def stop(self) -> bool:
        thread = _current()
        event = thread is not None and self.event(thread)
        if event:
            _news.append(f"Catchpoint {self.number} ({event})")
        return bool(event)


class Fork(Catchpoint):
    def __init__(self, kind: str) -> None:
        super().__init__(NEW_THREAD, kind)
        self._kind = kind

    def event(self, thread: gdb.Value) -> str | None:
        child = gdb.newest_frame().read_var("thread")
        if not child["process"] or child["process"] == thread["process"]:
            return None
        kind = "vfork" if child["space"] == thread["space"] else "fork"
        return f"{kind}ed process {int(child['id'])}" if kind == self._kind else None


class SystemCall(Catchpoint):
    def __init__(self, argument: str) -> None:
        numbers = {name: number for number, name in calls.names().items()}
        if unknown := [w for w in argument.split() if not w.isdecimal() and w not in numbers]:
            raise gdb.GdbError(f"Unknown syscall name '{unknown[0]}'.")
        self._numbers = {int(numbers.get(word, word)) for word in argument.split()}
        super().__init__(calls.DISPATCHER, f"syscall {argument}" if argument else "any syscall")

    def event(self, thread: gdb.Value) -> str | None:
        number = calls.number_of_call(thread)
        if self._numbers and number not in self._numbers:
            return None
        name = calls.names().get(number) or str(number)
        _awaited.append((self, name, int(calls.user_frame(thread)["pc"])))
        return f"call to syscall {name}"


class Return(gdb.Breakpoint):  # type: ignore[misc]
    """As on Linux, a system call is caught again when it returns."""

    def __init__(self, catchpoint: SystemCall, name: str, address: int) -> None:
        super().__init__(f"*{address}", internal=True)
        self.thread, self.silent = gdb.selected_thread().global_num, True
        self._catchpoint, self._name = catchpoint, name
        self.is_spent = False

    def stop(self) -> bool:
        counts = not self.is_spent and self._catchpoint.is_valid() and self._catchpoint.enabled
        self.is_spent = True
        if counts:
            number = self._catchpoint.number
            _news.append(f"Catchpoint {number} (returned from syscall {self._name})")
        return bool(counts)


_awaited: list[tuple[SystemCall, str, int]] = []  # breakpoints cannot be made while gdb decides
_returns: list[Return] = []


def announce(event: gdb.StopEvent) -> None:
    """A catchpoint's condition may have been false, so only the last one can be the reason."""
    reasons = getattr(event, "breakpoints", ())
    if _news and any(isinstance(point, (Catchpoint, Return)) for point in reasons):
        if _awaited and _awaited[-1][0] in reasons:
            _returns.append(Return(*_awaited[-1]))
        print(f"\n{_news[-1]}")
        outside = [frame for frame in frames.outwards() if frame.pc() < KERNEL_HALF]
        gdb.execute(f"frame {next(filter(frames.is_own_code, outside), outside[0]).level()}")
    for point in [point for point in _returns if not point.is_valid() or point.is_spent]:
        _returns.remove(point)
        if point.is_valid():
            point.delete()
    _news.clear()
    _awaited.clear()


def catch_fork(_argument: str) -> None:
    """Catch calls to fork."""
    Fork("fork")


def catch_vfork(_argument: str) -> None:
    """Catch calls to vfork."""
    Fork("vfork")


def catch_syscall(argument: str) -> None:
    """Catch system calls, when they are made and when they return.
    Usage: catch syscall [NAME | NUMBER]..."""
    SystemCall(argument)


def register() -> None:
    for function in (catch_fork, catch_vfork, catch_syscall):
        commands.add_command(function.__name__.replace("_", " "), function)
    gdb.events.stop.connect(announce)
