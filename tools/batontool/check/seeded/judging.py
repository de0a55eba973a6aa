"""Which runs fail. A right program may be endless, exit with any status, or end by a signal."""

import functools
import re
import signal
import zlib
from collections.abc import Callable

from ...common.expected import Expected
from ...machine.boot import Boot
from ...run.report import ASSERTION
from ...symbols import dwarf
from ...symbols.image import Image
from ..tokens import Token
from .runs import Run

# The kernel's report of a crash: the process, the fault unless it aborts, the thread and its place.
CRASH = re.compile(r'^baton: (.+?)(?:: (.*: .*)| aborts)\n  thread \d+ "(.*)" was (.*)$', re.M)
# Two of the closing lines of user/lib/problem.c.
BROKEN_RULE = re.compile(rb"^(?:\S+ \S+: )?BROKEN: ([^;\n]*);", re.M)
NOT_RUN = re.compile(rb"\S+ \S+: not run: (.*)\n")
# These end a program because it, or one of its children, has asked for that.
ON_PURPOSE = {signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT}
ON_PURPOSE |= {signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL}
ON_PURPOSE |= {signal.SIGTRAP}  # the kernel calls a real fault a "crash", and not an "exit"
WATCHDOGS = {signal.SIGALRM, signal.SIGVTALRM, signal.SIGPROF}  # an emulated CPU is slow

OutputTest = Callable[[bytes], bool]  # whether this is the expected output


def output_test(expected: Expected | None, token: Token | None) -> OutputTest | None:
    """A token knows its own wrong output, and so it can do without the expected one."""
    if token and token.kind != "output":
        return None
    if expected:
        difference = expected.difference
        return lambda output: not difference(output)
    if token and token.judged:
        checksum = token.judged.checksum
        return lambda output: zlib.crc32(output) != checksum
    return None


def has_ended(run: Run) -> bool:
    is_over = run.outcome == "exit" and run.signal not in WATCHDOGS
    return is_over and not NOT_RUN.fullmatch(run.stdout)


def was_followed(run: Run) -> bool:
    """To its end, or as far as an endless program can be."""
    return has_ended(run) or run.outcome in ("endless", "idle")


def crash_in(run: Run) -> re.Match[str] | None:
    """An earlier abort() may have been caught by a handler."""
    crashes = list(CRASH.finditer(run.report)) if run.outcome == "crash" else []
    return crashes[-1] if crashes else None


def failure_of(run: Run, is_expected: OutputTest | None) -> str | None:
    """The kind of failure that this run shows by itself. An assertion needs the whole report."""
    if run.outcome == "crash":
        crash = crash_in(run)
        return "assertion" if crash and not crash[2] and ASSERTION.search(crash[4]) else "crash"
    if run.outcome in ("deadlock", "cycle"):
        return "deadlock"
    if not has_ended(run):
        return None
    if run.signal and run.signal not in ON_PURPOSE:
        return "crash"
    if run.status and BROKEN_RULE.search(run.stdout):
        return "assertion"
    return "output" if is_expected and not is_expected(bytes(run.stdout)) else None


class Judge:
    """Also compares runs. A status other than 0, or a wait for a client or for Ctrl-C, may be
    meant. It is a failure only if another run of the same program has ended well."""

    def __init__(self, boot: Boot, is_expected: OutputTest | None) -> None:
        self._boot, self._is_expected = boot, is_expected
        self._has_ended_well = False
        self._suspects: dict[str, Run] = {}

    def failure(self, run: Run) -> tuple[str, Run] | None:
        """The run that fails may be an earlier one."""
        if kind := failure_of(run, self._is_expected):
            return kind, run
        if run.outcome == "idle":
            self._suspects.setdefault("deadlock", run)
        elif has_ended(run) and not run.signal:
            self._has_ended_well |= run.status == 0
            if run.status and "exit" not in self._suspects:
                self._suspects["exit"] = run
        if not self._has_ended_well:
            return None
        suspects = (each for each in self._suspects.items() if each[0] != "exit" or self.has_status)
        return next(suspects, None)

    @functools.cached_property
    def has_status(self) -> bool:
        """What a `void main` returns is an accident."""
        assert self._boot.program
        image = Image(self._boot.machine.arch, self._boot.program.symbols)
        main = image.by_name.get("main")
        unit = image.debug_info.unit_at(main.value) if main else None
        entry = dwarf.children(unit).get("main") if unit else None
        return not entry or "DW_AT_type" in entry.attributes
