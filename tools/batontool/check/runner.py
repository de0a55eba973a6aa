"""Runs a checkable program, here or on Baton, and gathers the records that its runtime prints."""

import contextlib
import json
import math
import mmap
import os
import select
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from ..common.errors import STATUS_TIMEOUT, BatonError
from ..common.text import LAYOUT, printable
from ..common.tree import scratch_folder
from ..machine.boot import Boot, Machine
from ..machine.console import Console
from ..machine.files import ENTRY, Files, unsaved, write_saved
from ..program import build
from ..program.compile import strip
from ..program.target import Program
from .own_input import PIECE, OwnInput, is_readable
from .program import CannotSee, Checkable

Record = dict[str, Any]
Options = dict[str, int | str]

RECORD_START = b'{"record":"'
LONGEST_LINE = 1 << 24
LAST_WORDS = 500
POLL_SECONDS = 0.1
ARCHIVE = "given-files"  # see tools/checker/core/host.c
EXPECTED = 2  # in place of an entry's mode there
GRACE = {False: 3, True: 20}  # seconds beyond twice the budget, on the host and in QEMU


@dataclass(frozen=True)
class Place:
    """Where and how a program runs."""

    in_qemu: bool = False
    memory: int = Machine.memory
    timeout: float | None = None
    input: bytes | OwnInput = b""
    watch: Callable[[Record], None] | None = None  # told of each record as it comes
    files: Files = Files()
    seconds: float | None = None  # the search's budget
    expected: bytes | None = None  # standard output
    host_memory: int | None = None  # MB


class Listener(Console):
    """Keeps the records, and the last of whatever else is printed."""

    def __init__(self, place: Place, in_qemu: bool) -> None:
        self.records: list[Record] = []
        self.other = b""
        self._place = place
        self._input = place.input
        self._line = b""
        self.descriptor = 0 if isinstance(place.input, OwnInput) else None
        self._patience = 2 * place.seconds + GRACE[in_qemu] if place.seconds else None
        self._since: float | None = None
        self._schedules, self._awaits_input, self.is_asked = 0, False, False

    def is_late(self, has_started: bool = True) -> bool:
        """The runtime keeps to the budget itself, unless the program is stuck between two steps.
        Only a person at a keyboard may take any time."""
        is_typing = self._awaits_input and self.descriptor == 0 and os.isatty(0)
        if self._since is None or is_typing or not has_started:
            self._since = time.monotonic()
        return self._patience is not None and time.monotonic() - self._since > self._patience

    def end_late(self) -> None:
        """Says for the runtime that the time ran out."""
        counts = dict.fromkeys(("failed", "guessed", "at_depth", "endless", "abandoned"), 0)
        counts |= {"schedules": self._schedules + 1, "out_of_time": 1, "waited": self._awaits_input}
        self.records = [one for one in self.records if one["record"] == "uncontrolled"]
        self.records.append({"record": "result", **counts})

    def read(self, size: int) -> bytes:
        if isinstance(self._input, OwnInput):
            return self._input.read(size)
        data, self._input = self._input[:size], self._input[size:]
        return data

    def answer(self, pipe: IO[bytes]) -> None:
        """On the host: gives the runtime a piece of input, if it has asked and there is one."""
        is_at_hand = not isinstance(self._input, OwnInput) or self._input.unread
        if self.is_asked and (is_at_hand or is_readable(POLL_SECONDS)):
            self.is_asked = False
            with contextlib.suppress(BrokenPipeError):
                if not os.write(pipe.fileno(), self.read(PIECE)):
                    pipe.close()

    def output(self, data: bytes) -> None:
        *lines, self._line = (self._line[-LONGEST_LINE:] + data).split(b"\n")
        for line in lines:
            try:
                record = json.loads(line) if line.startswith(RECORD_START) else None
            except ValueError:
                record = None
            if record is None:
                self.error(line)
                continue
            self._awaits_input = self.is_asked = record["record"] == "input"
            if record["record"] == "result":  # describing a schedule gets time of its own
                self._since = None
            if record["record"] == "progress":
                self._schedules = record["schedules"]
            else:
                self.records.append(record)
            if self._place.watch:
                self._place.watch(record)

    def error(self, data: bytes) -> None:
        self.other = (self.other + data)[-LAST_WORDS:]

    def report(self, text: str) -> None:
        self.error(text.encode())


def runs_here(arch: str) -> bool:
    return sys.platform == "linux" and os.uname().machine == arch


def _command_line(program: Checkable, options: Options, host: str, archive: Path) -> list[str]:
    traits: Options = dict.fromkeys(sorted(program.traits), 1)
    settings: Options = {**traits, **options, "given": archive.stat().st_size}
    words = " ".join(f"{name}={value}" for name, value in settings.items())
    return [program.arguments[0], host, words, *program.arguments]


def _pack(files: Files, scratch: Path, expected: bytes | None) -> Path:
    """The program's files are the runtime's own, so it gets them all in one."""
    first = b"" if expected is None else ENTRY.pack(EXPECTED, len(expected), b"", b"") + expected
    (scratch / ARCHIVE).write_bytes(first + files.archive())
    return scratch / ARCHIVE


def boot(
    program: Checkable, options: Options, machine: Machine, place: Place, scratch: Path
) -> Boot:
    image = Program(strip(program.arch, program.path, scratch), program.path)
    kernel = build.kernel(program.arch, scratch, machine.checked)
    archive = _pack(place.files, scratch, place.expected)
    booted = Boot(machine, kernel, image, _command_line(program, options, "baton", archive))
    return replace(booted, files=Files({ARCHIVE: archive}))


def run(program: Checkable, options: Options, place: Place) -> list[Record]:
    in_qemu = place.in_qemu or not runs_here(program.arch)
    listener = Listener(place, in_qemu)
    with scratch_folder() as scratch:
        if in_qemu:
            from ..run.session import Session  # slow to import

            machine = Machine(program.arch, cpus=1, memory=place.memory)
            booted = boot(program, options, machine, place, scratch)
            status = Session(
                booted, listener, place.timeout, limit=lambda _, up: listener.is_late(up)
            ).run()
        else:
            status = _run_here(program, options, place, listener, scratch)
    if not in_qemu and any(record["record"] == "unconfined" for record in listener.records):
        return run(program, options, replace(place, in_qemu=True))
    if status == STATUS_TIMEOUT and listener.is_late():
        listener.end_late()
        return listener.records
    for record in listener.records:
        if record["record"] == "error":
            raise CannotSee(f"the checker's models failed: {record['reason']}")
    if status == STATUS_TIMEOUT:
        raise BatonError(
            f"the check had not ended after {place.timeout:g} s; does the program wait for"
            " something outside itself?"
        )
    if status != 0 or not listener.records:
        words = listener.other.decode(errors="replace").strip()
        raise CannotSee(
            f"the program ended the checker's models too, with status {status}. It may have used up"
            " the memory, or overwritten theirs"
            + (f". Its last words: {printable(words)}" if words else "")
        )
    return listener.records


def save(files: Files, records: Sequence[Record]) -> None:
    """The files are as the schedule that the report shows has left them."""
    for index, name in enumerate(files.saved):
        pieces = [r["bytes"] for r in records if r["record"] == "saved" and r["index"] == index]
        if pieces:
            write_saved(name, "".join(pieces).encode("latin-1"))
        else:
            os.write(2, printable(unsaved(name), LAYOUT).encode())


def _resident_mb(pid: int) -> int:
    """A limit on the address space would not do, for the runtime reserves far more than it uses."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * mmap.PAGESIZE >> 20


def _run_here(
    program: Checkable, options: Options, place: Place, listener: Listener, folder: Path
) -> int:
    deadline = time.monotonic() + place.timeout if place.timeout else math.inf
    with subprocess.Popen(
        _command_line(program, options, "linux", _pack(place.files, folder, place.expected)),
        executable=program.path.absolute(),
        cwd=folder,
        env={"LC_ALL": "C"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdin and process.stdout
        try:
            while not listener.is_late() and time.monotonic() < deadline:
                if place.host_memory and _resident_mb(process.pid) > place.host_memory:
                    raise CannotSee(f"it takes more than {place.host_memory:,} MB of memory")
                listener.answer(process.stdin)
                if not select.select(
                    [process.stdout], [], [], 0 if listener.is_asked else POLL_SECONDS
                )[0]:
                    continue
                data = os.read(process.stdout.fileno(), 1 << 16)
                if not data:
                    status = process.wait()
                    return status if status >= 0 else 128 - status
                listener.output(data)
            return STATUS_TIMEOUT
        finally:
            process.kill()
