"""`baton doctor`: checks the packages, then builds and boots each architecture."""

import argparse
import shutil
import time

from .. import packages, target
from ..console import Capture
from ..errors import STATUS_CANNOT_RUN, BatonError
from ..machine import Machine
from ..qemu import check_version
from ..session import Session
from ..tree import ARCHITECTURES, scratch_folder, workshop

SPACE_NEEDED = 200 << 20
OPTIONAL = {"debug": "baton debug"}
PROBE = """
#include <pthread.h>
#include <stdio.h>
static void *echo(void *unused) { putchar(getchar()); return unused; }
int main(void) { pthread_t t; return pthread_create(&t, 0, echo, 0) || pthread_join(t, 0); }
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--arch", choices=ARCHITECTURES, help="examine only this architecture")


def examine_space() -> str:
    free = shutil.disk_usage(workshop()).free
    if free < SPACE_NEEDED:
        raise BatonError(f"{workshop()} has {free >> 20} MB free, and needs {SPACE_NEEDED >> 20}")
    return f"{free >> 20} MB free in {workshop()}"


def examine_architecture(arch: str) -> str:
    packages.require("base", arch)
    version = check_version(packages.find_tool(f"qemu-system-{arch}", arch))
    with scratch_folder() as scratch:
        source = scratch / "probe.c"
        source.write_text(PROBE)
        boot = target.prepare(target.resolve([str(source)]), Machine(arch), scratch)
        capture, start = Capture(b"!"), time.monotonic()
        status = Session(boot, capture, timeout=30).run()
    if status != 0 or capture.stdout != b"!":
        raise BatonError(f"a small program went wrong, with status {status}\n{capture.reports}")
    return f"QEMU {version} booted and ran a pthread program in {time.monotonic() - start:.1f} s"


def main(options: argparse.Namespace) -> int:
    status = 0
    for subject in ("space", *([options.arch] if options.arch else ARCHITECTURES)):
        try:
            finding = examine_space() if subject == "space" else examine_architecture(subject)
            print(f"ok       {subject}: {finding}", flush=True)
        except BatonError as error:
            print(f"PROBLEM  {subject}: {error}", flush=True)
            status = STATUS_CANNOT_RUN
    for group, purpose in OPTIONAL.items():
        if names := packages.missing(group):
            print(f"note     `{purpose}` needs more; {packages.advice(names)}")
    return status
