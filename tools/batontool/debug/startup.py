"""What each `run` starts the program with: its arguments, its input, and where its output goes."""

import dataclasses
import io
import os
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..common.errors import BatonError
from ..machine.boot import Boot
from ..machine.console import Console
from ..run.session import with_all_input


class GivenInput(Console):
    """Our own output, but not our input, which is gdb's. The file may be a pipe, so what has been
    read is kept for the next boot."""

    descriptor = None

    def __init__(self, file: io.RawIOBase | io.BytesIO) -> None:
        self._file = file
        self._kept = io.BytesIO()

    def rewind(self) -> None:
        self._kept.seek(0)

    def read(self, size: int) -> bytes:
        if not (data := self._kept.read(size)):
            self._kept.write(data := self._file.read(size) or b"")
        return data


class Invocation(Console):
    """The arguments and redirections of one `run`. gdb has had a shell expand them, and start a
    process with them; see tools/batongdb/running.py. `redirected` names its descriptors."""

    def __init__(self, console: Console, process: int, redirected: Iterable[int]) -> None:
        words = Path(f"/proc/{process}/cmdline").read_bytes().split(b"\0")
        self.arguments = [os.fsdecode(word) for word in words[4:-1]]  # after sh -c SCRIPT NAME
        self._console = console
        self.files = {number: _reopen(process, number) for number in redirected}
        self.descriptor = self.files[0].fileno() if 0 in self.files else console.descriptor
        self._sizes = {
            file: status.st_size
            for file in self.files.values()
            if file.writable() and stat.S_ISREG((status := os.fstat(file.fileno())).st_mode)
        }
        self._failed: set[int] = set()

    def close(self) -> None:
        for file in self.files.values():
            file.close()

    def take_back_output(self) -> None:
        """For a boot that will print it all again."""
        for file, size in self._sizes.items():
            file.truncate(size)

    def read(self, size: int) -> bytes:
        return self.files[0].read(size) if 0 in self.files else self._console.read(size)

    def output(self, data: bytes) -> None:
        if not self._write(1, data):
            self._console.output(data)

    def error(self, data: bytes) -> None:
        if not self._write(2, data):
            self._console.error(data)

    def report(self, text: str) -> None:
        self._console.report(text)

    def _write(self, number: int, data: bytes) -> bool:
        """False if this descriptor is not redirected."""
        try:
            while data and number in self.files.keys() - self._failed:
                data = data[self.files[number].write(data) :]
        except OSError as error:
            self._failed.add(number)
            self.report(f"baton: the rest of the program's output is lost: {error.strerror}.\n")
        return number in self.files


def _reopen(process: int, number: int) -> io.FileIO:
    """Without O_NONBLOCK, this would wait if a named pipe has lost its other end."""
    flags = os.O_WRONLY | os.O_APPEND if number else os.O_RDONLY
    descriptor = os.open(f"/proc/{process}/fd/{number}", flags | os.O_NONBLOCK | os.O_NOCTTY)
    os.set_blocking(descriptor, True)
    return io.FileIO(descriptor, "w" if number else "r")


class Startup:
    """`boot` and `console` are for the next boot. At first they are those of our command line."""

    def __init__(self, boot: Boot, console: Console) -> None:
        self.boot = self._own_boot = boot
        self.console = self._own_console = console
        self.has_failed = False  # the arguments were wrong, so the program must not run

    def reset(self, arguments: Sequence[str] | None = None) -> None:
        """Back to our command line, except for these arguments."""
        self.close_files()
        self.boot, self.has_failed = self._own_boot, False
        if arguments is not None:
            argv = [self.boot.arguments[0], *arguments]
            self.boot = dataclasses.replace(self.boot, arguments=argv)
        if isinstance(self.console, GivenInput):
            self.console.rewind()

    def copy(self, process: int, redirected: Sequence[int]) -> None:
        """Takes the arguments of this process of the host's, and these of its descriptors."""
        try:
            invocation = Invocation(self._own_console, process, redirected)
            self.reset(invocation.arguments)
            self._redirect(invocation)
        except (OSError, BatonError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            self.console.report(f"baton: the program cannot start: {reason}.\n")
            self.reset()
            self.has_failed = True

    def _redirect(self, invocation: Invocation) -> None:
        self.console, terminals = invocation, self.boot.terminals
        for number, file in invocation.files.items():
            terminals = terminals & ~(1 << number) | file.isatty() << number
        keyboard = self.boot.keyboard and 0 not in invocation.files
        self.boot = dataclasses.replace(self.boot, terminals=terminals, keyboard=keyboard)
        if 0 in invocation.files and self.boot.machine.seed is not None:
            self.boot = with_all_input(self.boot, invocation)

    def take_all_input(self) -> None:
        """For a seeded run, which then starts again. A later `run` gets the same input."""
        self.boot = with_all_input(self.boot, self.console)
        self._own_boot = dataclasses.replace(self._own_boot, options=self.boot.options)
        if isinstance(self.console, Invocation):
            self.console.take_back_output()

    def close_files(self) -> None:
        if isinstance(self.console, Invocation):
            self.console.close()
        self.console = self._own_console
