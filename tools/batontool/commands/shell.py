"""`baton shell`, which is also `make run`: boots to the built-in shell."""

import argparse
import os

from ..console import Console, Keyboard, raw_terminal, terminals
from ..errors import BatonError
from ..lab import here
from ..machine import Boot
from ..options import add_machine, machine_from
from ..session import Session
from ..tree import scratch_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_machine(parser)


def main(options: argparse.Namespace) -> int:
    machine, keyboard = machine_from(options), os.isatty(0)
    if keyboard and machine.seed is not None:
        raise BatonError("typing cannot be repeated; with --seed, pipe the commands in")
    with scratch_folder() as scratch:
        kernel = here.kernel(machine, scratch)
        boot = Boot(machine, kernel, terminals=terminals(), keyboard=keyboard)
        if not keyboard:
            return Session(boot, Console(), options.timeout).run()
        with raw_terminal():
            return Session(boot, Keyboard(), options.timeout).run()
