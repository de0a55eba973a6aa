"""`baton run`: runs one program on Baton as if it ran here."""

import argparse
import dataclasses

from .. import target, trace
from ..console import Console, terminals
from ..errors import BatonError
from ..options import add_machine, add_target, machine_from, target_from
from ..session import Session
from ..tree import scratch_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_machine(parser)
    parser.add_argument(
        "--in-kernel",
        action="store_true",
        help="link the C files into the kernel, and run their driver_main() in a kernel thread",
    )
    trace.add_argument(parser)
    add_target(parser)


def main(options: argparse.Namespace) -> int:
    machine, chosen = machine_from(options), target_from(options)
    if not chosen.code and (options.include or options.define):
        raise BatonError(f"-I and -D are for .c files, and {options.words[0]} is compiled already")
    with scratch_folder() as scratch:
        boot = target.prepare(chosen, machine, scratch, options.in_kernel)
        boot = dataclasses.replace(boot, terminals=terminals())
        if options.trace:
            return trace.record(boot, Console(), options.timeout, options.trace)
        return Session(boot, Console(), options.timeout).run()
