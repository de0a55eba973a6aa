"""The options that several subcommands share."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path

from . import target
from .errors import BatonError
from .lab import here
from .machine import CPU_RANGE, MEMORY_RANGE, SEED_RANGE, Machine
from .tree import ARCHITECTURES


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    """An argparse type."""

    def convert(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,40}", text) or not lowest <= int(text) <= highest:
            raise argparse.ArgumentTypeError(f"'{text}' is not a number from {lowest} to {highest}")
        return int(text)

    return convert


def seconds(text: str) -> float:
    """An argparse type."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds above 0")


def add_machine(parser: argparse.ArgumentParser) -> None:
    """Adds what machine_from() reads, and --timeout."""
    add = parser.add_argument
    add("--arch", choices=ARCHITECTURES, default=here.default_arch(), help="default: %(default)s")
    add("--cpus", type=whole_number(*CPU_RANGE), metavar="N", help=f"default: {Machine.cpus}")
    add(
        "--memory",
        type=whole_number(*MEMORY_RANGE),
        default=Machine.memory,
        metavar="MB",
        help="default: %(default)s",
    )
    add(
        "--seed",
        type=whole_number(*SEED_RANGE),
        metavar="N",
        help="one CPU, preempted where the seed picks; the same seed gives the same run",
    )
    add("--checked", action="store_true", help="boot the kernel that checks its own lock order")
    add("--timeout", type=seconds, metavar="SECONDS", help="stop, and show what each thread does")


def machine_from(options: argparse.Namespace) -> Machine:
    if options.seed is not None and options.cpus not in (None, 1):
        raise BatonError("a seeded run has one CPU; drop --cpus or --seed")
    cpus = 1 if options.seed is not None else options.cpus or Machine.cpus
    return Machine(options.arch, cpus, options.memory, options.seed, options.checked)


def add_target(parser: argparse.ArgumentParser) -> None:
    """Adds what target_from() reads."""
    parser.usage = "%(prog)s [options] TARGET [ARG...]"
    add = parser.add_argument
    add("-I", dest="include", action="append", type=Path, metavar="DIR", help="for the compiler")
    add("-D", dest="define", action="append", metavar="NAME[=VALUE]", help="for the compiler")
    add(
        "words",
        nargs=argparse.REMAINDER,
        metavar="TARGET [ARG...]",
        help="a shipped program, .c files or a static ELF file; the rest goes to the program",
    )


def target_from(options: argparse.Namespace) -> target.Target:
    if "" in (options.define or ()):
        raise BatonError("-D needs a name, as in -D THREADS=4")
    return target.resolve(options.words, options.include or (), options.define or ())
