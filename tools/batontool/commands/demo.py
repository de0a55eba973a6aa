"""`baton demo`, which is also `make demo`: a short tour of the classic problems."""

import argparse

from ..common.errors import STATUS_DEADLOCK
from ..common.tree import ARCHITECTURES, scratch_folder
from ..machine.boot import Machine, prepare_boot
from ..machine.console import Capture
from ..program import catalogue, target
from ..run.session import Session

# Caption, seed and command. Broken variants are seeded, so that they fail on every tour.
TOUR: list[tuple[str, int | None, str]] = [
    ("Threads add to one counter with no protection, and updates get lost.", 1, "counter racy"),
    ("A semaphore repairs it.", None, "counter semaphore"),
    ("So does a restartable sequence, with no atomic instruction.", None, "rseq percpu"),
    ("Interrupts off protects kernel data on one CPU.", None, "interrupts cli"),
    ("A spinlock made of the processor's own atomic exchange.", None, "locks xchg"),
    ("The bounded buffer, by message passing.", None, "buffer mailboxes"),
    ("Each philosopher takes one fork. Baton names the deadlock.", 1, "philosophers naive"),
    ("A footman who keeps one seat empty repairs it.", None, "philosophers footman"),
]
STATUSES = {"ok": 0, "violation": 1, "livelock": 1, "deadlock": STATUS_DEADLOCK}
SECONDS_A_STOP = 120


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--arch", choices=ARCHITECTURES, help="default: both")


def visit(arch: str, seed: int | None, command: str) -> int:
    options = f"--arch {arch}" + ("" if seed is None else f" --seed {seed}")
    print(f"$ baton run {options} {command}", flush=True)
    capture = Capture()
    with scratch_folder() as scratch:
        boot = prepare_boot(target.resolve(command.split()), Machine(arch, seed=seed), scratch)
        status = Session(boot, capture, SECONDS_A_STOP).run()
    print((capture.stdout + capture.stderr).decode(errors="replace") + capture.reports)
    return status


def main(options: argparse.Namespace) -> int:
    expected = {f"{v.program} {v.variant}": STATUSES[v.expect] for v in catalogue.load()}
    surprises = 0
    for arch in [options.arch] if options.arch else ARCHITECTURES:
        print(f"======== Baton on {arch} ========\n")
        for caption, seed, command in TOUR:
            print(f"# {caption}")
            if (status := visit(arch, seed, command)) != expected[command]:
                print(f"That ended with status {status}, where {expected[command]} was expected.\n")
                surprises += 1
    print("Next: `make run` boots to a shell, and `tools/baton list` shows every program.")
    return 1 if surprises else 0
