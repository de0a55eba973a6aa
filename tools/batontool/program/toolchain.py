"""Calls the compiler so that it behaves alike on every host, and asks it how it is set up."""

import functools
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

from ..common import packages
from ..common.errors import BatonError, HostFault
from ..common.tree import ROOT

# What GCC, binutils and make say when the machine fails them.
HOST_FAULT = re.compile(
    r"^(?! *\d+ \||.*#error)"  # such a line quotes the source
    r".*((Killed|Terminated|Interrupt|Hangup) signal terminated program|with signal (1|2|9|15) \["
    r"|\] (Killed|Terminated|Error 137|Error 143)$|No space left on device|Disk quota exceeded"
    r"|Input/output error|Resource temporarily unavailable|Too many open files in system).*",
    re.M,
)
KILLING_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)


def check_host(status: int, messages: str) -> None:
    """Raises if a tool failed through no fault of its input."""
    if -status in KILLING_SIGNALS or status - 128 in KILLING_SIGNALS:  # the second, from a shell
        raise HostFault("a build tool was killed, perhaps for lack of memory; try again")
    if status and (found := HOST_FAULT.search(messages)):
        raise HostFault(f"this machine could not finish a build; try again. It said: {found[0]}")


def _ask(arch: str, *options: str) -> "subprocess.CompletedProcess[bytes]":
    """Runs the compiler on an empty file."""
    done = subprocess.run(
        [packages.find_tool(f"{arch}-linux-gnu-gcc", arch), *options, "-xc", os.devnull],
        env={"PATH": os.environ.get("PATH", os.defpath), "LC_ALL": "C"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    check_host(done.returncode, os.fsdecode(done.stderr))
    return done


@functools.cache
def lenient_flags(arch: str) -> tuple[str, ...]:
    """Newer GCC refuses the C of older textbooks, unless it is asked only to warn."""
    knows_it = _ask(arch, "-fpermissive", "-Werror", "-fsyntax-only").returncode == 0
    return ("-fpermissive",) if knows_it else ()


def compiler(arch: str) -> list[str]:
    """The start of every command line that compiles or links a user's code."""
    return [packages.find_tool(f"{arch}-linux-gnu-gcc", arch), *_flags(arch), *lenient_flags(arch)]


def cxx_compiler(arch: str) -> list[str]:
    """Few courses need it, so it is installed when it is first used."""
    name = f"{arch}-linux-gnu-g++"
    if not shutil.which(name):
        packages.install(f"c++-{arch}")
    return [packages.find_tool(name, f"c++-{arch}"), *_flags(arch)]


def _flags(arch: str) -> list[str]:
    return (ROOT / f"tools/make/{arch}.flags").read_text().split()


@functools.cache
def _header_folders(arch: str) -> list[Path]:
    """Where the compiler looks for the system's headers."""
    said = os.fsdecode(_ask(arch, "-E", "-v").stderr)
    found = re.search(r"^#include <\.\.\.>.*\n((?: .*\n)+)", said, re.M)
    if not found:
        raise BatonError(f"{arch}-linux-gnu-gcc does not say where its headers are:\n{said}")
    return [Path(line.strip()) for line in found[1].splitlines()]


def is_system_header(arch: str, file: Path) -> bool:
    """Whether `#include <...>` finds this file. The system's folders may hold only a link to it."""
    file = file.resolve()
    names = [Path(*file.parts[start:]) for start in range(1, len(file.parts))]
    return any(
        (folder / name).resolve() == file for folder in _header_folders(arch) for name in names
    )
