"""Whose breakpoints count, and how that changes at fork() and exec()."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .emulator import Watchpoint
from .kernel import Kernel, Thread
from .stops import NO_SIGNAL, Stop

# Functions of the kernel. The first is given a new thread. The second runs at the end of an exec.
NEW_THREAD, NEW_PROGRAM = "scheduler_admit", "context_reset_user"


@dataclass
class Settings:
    """What gdb has asked for. It outlasts a boot."""

    image: str  # the program whose symbols gdb has
    process: int | None = None  # whose breakpoints count; None for all that run that program
    follows_child: bool = False
    breakpoints: set[int] = field(default_factory=set)
    watchpoints: set[Watchpoint] = field(default_factory=set)
    stops_at_signals: bool = False  # at all but the quiet ones; otherwise only at fatal ones
    quiet_signals: frozenset[int] = frozenset()  # these two have gdb's numbers
    discarded_signals: frozenset[int] = frozenset()


class Follower:
    """`symbols` has the file that gdb should read for each of the user's programs."""

    def __init__(
        self,
        kernel: Kernel,
        settings: Settings,
        symbols: Mapping[str, Path],
        say: Callable[[str], None],
    ) -> None:
        self._kernel = kernel
        self._settings = settings
        self._symbols = symbols
        self._say = say
        self._fork, self._exec = map(kernel.layout.symbol, (NEW_THREAD, NEW_PROGRAM))
        self.stepped_processes: set[int] = set()
        self.child = 0  # the thread that gdb should select, after a step that has forked

    def follows(self, thread: Thread) -> bool:
        wanted = self._settings.process
        return thread.image == self._settings.image and (
            wanted is None or thread.process == wanted or thread.process in self.stepped_processes
        )

    def places(self) -> set[int]:
        """Where the machine must stop for us."""
        forks = {self._fork} if self._settings.follows_child else set()
        return forks | ({self._exec} if self._symbols.keys() - {self._settings.image} else set())

    def at(self, pc: int, thread: Thread, is_stepped: bool) -> Stop | None:
        if pc not in self.places():
            return None
        return self._at_fork(thread, is_stepped) if pc == self._fork else self._at_exec(thread)

    def _at_fork(self, parent: Thread, is_stepped: bool) -> Stop | None:
        kernel = self._kernel
        child = kernel.thread_at(
            kernel.emulator.register(parent.cpu or 0, kernel.port.arguments[0])
        )
        if not self.follows(parent) or child.process in (0, parent.process):
            return None
        if self._settings.process is not None:
            self._settings.process = child.process
        self.stepped_processes.clear()
        self._say(f"[Following process {child.process}, the child of process {parent.process}]\n")
        if not is_stepped:
            return None
        self.child = child.id
        return Stop(parent.id, NO_SIGNAL, in_kernel=False)

    def _at_exec(self, thread: Thread) -> Stop | None:
        settings = self._settings
        # The built-in shell is followed into any program of the user's.
        is_ours = thread.process == settings.process or settings.image not in self._symbols
        if not is_ours or thread.image not in self._symbols or thread.image == settings.image:
            return None
        settings.image, settings.process = thread.image, thread.process
        settings.breakpoints.clear()  # gdb believes that they went with the old program
        settings.watchpoints.clear()
        path = os.fsencode(self._symbols[thread.image])
        return Stop(thread.id, in_kernel=False, event=f"exec:{path.hex()}")
