"""`baton shell`, which is also `make run`: boots to the built-in shell."""

import argparse
import dataclasses
import os

from ..common.errors import BatonError
from ..common.tree import scratch_folder
from ..lab import here
from ..machine.boot import Boot
from ..machine.console import Console, Keyboard, raw_terminal, terminals
from ..program import build
from ..run.session import Session
from .options import add_files, add_machine, files_from, machine_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_machine(parser)
    add_files(parser)
    parser.add_argument("--grub", action="store_true", help="boot x86-64 from a disc, as a PC does")


def main(options: argparse.Namespace) -> int:
    machine, keyboard = machine_from(options), os.isatty(0)
    if keyboard and machine.seed is not None:
        raise BatonError("typing cannot be repeated; with --seed, pipe the commands in")
    if options.grub and (machine.arch != "x86_64" or machine.seed is not None or here.folder()):
        raise BatonError("--grub is for x86_64, without --seed, and outside a lab's folder")
    with scratch_folder() as scratch:
        kernel = here.kernel(machine, scratch)
        if options.grub:
            kernel = dataclasses.replace(kernel, image=build.disc(scratch, machine.checked))
        files = files_from(options, scratch)
        boot = Boot(machine, kernel, terminals=terminals(), keyboard=keyboard, files=files)
        if not keyboard:
            return Session(boot, Console(), options.timeout).run()
        with raw_terminal():
            return Session(boot, Keyboard(), options.timeout).run()
