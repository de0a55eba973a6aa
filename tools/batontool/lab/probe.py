"""Tries this host on probe.c, whose right results are known. Each failure is the host's."""

from pathlib import Path

from .. import check
from ..common.errors import STATUS_DEADLOCK, BatonError
from ..common.tree import scratch_folder
from ..machine.boot import Machine, prepare_boot
from ..machine.console import Capture
from ..program import target
from ..program.compile import Sources
from ..run.session import Session

SECONDS = 60


def _target(*arguments: str) -> target.Target:
    return target.Target(["probe", *arguments], code=Sources([Path(__file__).with_suffix(".c")]))


def _run(machine: Machine, *arguments: str) -> tuple[int, Capture]:
    chosen, capture = _target(*arguments), Capture()
    with scratch_folder() as scratch:
        boot = prepare_boot(chosen, machine, scratch)
        return Session(boot, capture, SECONDS).run(), capture


def try_running(machine: Machine) -> None:
    status, capture = _run(machine)
    if (status, capture.stdout, capture.reports) != (0, b"counted 1\n", ""):
        raise BatonError(f"a small program went wrong, with status {status}\n{capture.reports}")


def names_holders(machine: Machine) -> bool:
    """Whether a report can follow this C library's mutexes and joins round a cycle."""
    status, capture = _run(machine, "deadlock")
    if status != STATUS_DEADLOCK:
        raise BatonError(f"a deadlock ended with status {status}\n{capture.reports}")
    return "The cycle:" in capture.reports


def try_checking(arch: str, in_qemu: bool) -> None:
    settings = check.Settings(schedules=1000, seconds=None, in_qemu=in_qemu, timeout=SECONDS)
    for arguments, expected in ((), None), (("race",), "race"):
        with scratch_folder() as scratch:
            result = check.search(check.build(_target(*arguments), arch, scratch), settings)
            if result.kind != expected or result.uncontrolled:
                report = check.report(result, "baton check")
                raise BatonError(f"the checker misjudged a small program:\n{report}")
