"""Boots one case of a lab's program, and judges it by what its driver observed."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..common.errors import STATUS_TIMEOUT, BatonError, HostFault
from ..machine.boot import Boot, Machine
from ..machine.console import Capture
from ..machine.qemu import Qemu, TimeLimit
from ..run.session import Session
from ..symbols.image import Image
from .builder import Builder
from .confine import Failed

OUTPUT_LIMIT = 100_000  # bytes
SHOWN = 5000  # characters of each kind of output
SCREEN = 45  # lines of a failure
LIMIT_SECONDS = 20  # as TimeLimit counts them
NS_PER_INSTRUCTION = 8
GENERATED = "Playing generated situations."  # see labs/common/situation.c
FAILING = b"One fails."
GENERATED_SHARE = 12  # such a case gets this many budgets
RETURN_ADDRESSES = re.compile(r"^ *At address((?: 0x[0-9a-f]{1,16})+)\n", re.M)  # innermost first
PLACE = re.compile(r"([\w.-]+\.[ch]):(\d+)")


class TooMuchOutput(Exception):
    pass


class LimitedCapture(Capture):
    def output(self, data: bytes) -> None:
        super().output(data)
        if FAILING in data:  # the kernel's reports so far are about other situations
            self.reports = ""
        self._watch()

    def error(self, data: bytes) -> None:
        super().error(data)
        self._watch()

    def report(self, text: str) -> None:
        super().report(text)
        self._watch()

    def _watch(self) -> None:
        if len(self.stdout) + len(self.stderr) + len(self.reports) > OUTPUT_LIMIT:
            raise TooMuchOutput

    def text(self) -> str:
        pieces = [self.stdout.decode(errors="replace"), self.stderr.decode(errors="replace")]
        return "".join(_shortened(piece) for piece in (*pieces, self.reports) if piece)


class Budget:
    """Ends a run at a count of instructions, where the machine keeps one, or else by the clock."""

    def __init__(self, instructions: int | None, capture: Capture) -> None:
        self.is_spent = self.clock_stopped_it = False
        self._instructions, self._capture = instructions, capture
        self._time_limit: TimeLimit | None = None
        self._next_look: TimeLimit | None = None
        self._at_start: int | None = None

    @property
    def instructions(self) -> int:
        said = self._capture.stdout.decode(errors="replace") + self._capture.reports
        return (self._instructions or 0) * (GENERATED_SHARE if GENERATED in said else 1)

    def __call__(self, qemu: Qemu, started: bool) -> bool:
        if not started:
            return False
        self._time_limit = self._time_limit or TimeLimit(qemu, LIMIT_SECONDS)
        if self._instructions and (not self._next_look or self._next_look.is_over()):
            self._next_look = TimeLimit(qemu, TimeLimit.SAMPLE_SECONDS)
            if (count := qemu.instructions()) is not None:
                self._at_start = self._at_start or count
                self.is_spent = count - self._at_start > self.instructions
        self.clock_stopped_it = not self.is_spent and self._time_limit.is_over()
        return self.is_spent or self.clock_stopped_it


def run_case(
    builder: Builder, arguments: Sequence[str], machine: Machine, instructions: int
) -> None:
    """Raises Failed if it fails, and BatonError if the clock or the machine ended it."""
    boot = builder.boot(arguments, machine)
    seeded = machine.seed is not None
    instructions *= machine.cpus  # each is counted on one clock
    capture = LimitedCapture()
    budget = Budget(instructions if seeded else None, capture)
    words = [f"--seed {machine.seed}"] * seeded
    options = " ".join(words + [f"--cpus {machine.cpus}"] * (machine.cpus > 1 or not seeded))

    def failure(text: str) -> Failed:
        limit = " --timeout 5" if budget.is_spent else ""
        again = "To see it again" if seeded else "To run it again, though timing may differ"
        command = f"baton run --arch {machine.arch} {options}{limit} {' '.join(arguments)}"
        text = _from_own_line(builder, boot, text)
        if len(lines := text.splitlines()) > SCREEN:
            text = "\n".join([*lines[: SCREEN // 3], "[...]", *lines[-SCREEN * 2 // 3 :]])
        return Failed(f"{text.rstrip()}\n{again}: {command}")

    try:
        status = Session(boot, capture, limit=budget).run()
    except TooMuchOutput:
        raise failure(f"It printed over {OUTPUT_LIMIT:,} bytes; take the printing out.") from None
    except BatonError as error:
        if re.search(r"QEMU ended with status -(9|15)\b", str(error)):
            raise HostFault(error) from None
        if not _is_kernel_to_blame(builder, boot, error):
            raise
        raise failure(f"{capture.text()}Your kernel does not work: {error}") from None

    instructions = budget.instructions
    # The driver's own count decides, so it does not matter how soon we noticed an overrun.
    verdict = re.search(rf"passed after (\d+) ns \(checksum {builder.checksum}\)", capture.text())
    if seeded and (
        int(verdict[1]) > instructions * NS_PER_INSTRUCTION if verdict else budget.is_spent
    ):
        raise failure(
            f"It was not done after {instructions:,} instructions: a thread spins, polls or"
            f" sleeps for too long.\n{'' if verdict else capture.text()}"
        )
    if verdict and status == 0:
        return
    if budget.clock_stopped_it and status == STATUS_TIMEOUT:
        raise BatonError(
            f"`baton run {options} {' '.join(arguments)}` was stopped after {LIMIT_SECONDS}"
            f" seconds. It hangs, or this machine is too slow.\n{capture.text()}"
        )
    early = "The program exited before the test had finished.\n" if status == 0 else ""
    raise failure(early + capture.text() or f"It ended with status {status}.")


def _from_own_line(builder: Builder, boot: Boot, text: str) -> str:
    """Opens a failure with the student's line, if a driver or a report has given one."""
    places = [(file, int(line)) for file, line in PLACE.findall(text)]
    if given := RETURN_ADDRESSES.search(text):
        calls = [int(word, 16) - 1 for word in given[1].split()]
        image = Image(builder.arch, (boot.program or boot.kernel).symbols)
        found = image.lines_of_each(calls)
        places = [(line.file, line.number) for call in calls for line in found.get(call, ())]
        text = RETURN_ADDRESSES.sub("", text)
    names = {Path(name).name for name in builder.work.files}
    own = [f"At {Path(file).name}:{line}:\n" for file, line in places if Path(file).name in names]
    return "".join(own[:1]) + text


def _is_kernel_to_blame(builder: Builder, boot: Boot, error: BatonError) -> bool:
    """If the machine died or never booted: whether it does better with the course's kernel."""
    if boot.program and not builder.changes_kernel:
        return False
    Session(Boot(boot.machine, builder.usual_kernel()), Capture()).run()
    return True


def _shortened(text: str) -> str:
    if len(text) > SHOWN:
        text = f"{text[: SHOWN // 5]}\n[...]\n{text[-SHOWN * 4 // 5 :]}"
    return text if text.endswith("\n") else text + "\n"
