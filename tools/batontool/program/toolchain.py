"""Calls the compiler so that it behaves alike on every host, and asks it how it is set up."""

import functools
import os
import re
import signal
import subprocess
from pathlib import Path

from ..common import host, packages
from ..common.errors import BatonError, HostFault, MissingTool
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
        [host.tool(arch, "gcc"), *options, "-xc", os.devnull],
        env={**host.environment(), "LC_ALL": "C"},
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


def plain_compiler(arch: str) -> list[str]:
    """The start of every command line that compiles or links a user's code."""
    return [host.tool(arch, "gcc"), *_flags(arch)]


def compiler(arch: str) -> list[str]:
    """The same with lenient_flags(), which take a run of the compiler to find."""
    return [*plain_compiler(arch), *lenient_flags(arch)]


def cxx_compiler(arch: str) -> list[str]:
    """Few courses need it, so it is installed when it is first used."""
    if not host.has(arch, "g++"):
        host.install(arch, "g++")
    return [host.tool(arch, "g++"), *_flags(arch)]


def atomic_library(arch: str) -> list[str]:
    """It serves atomic objects that are larger than a word. Some systems have no static one."""
    found = _ask(arch, "-print-file-name=libatomic.a").stdout.strip()
    return ["-latomic"] if os.path.isabs(found) else []


def versions(arch: str) -> str:
    """Such as "GCC 12.2 with glibc 2.36"."""
    macros = os.fsdecode(_ask(arch, "-E", "-dM", "-include", "features.h").stdout)
    number = dict(re.findall(r"^#define __(\w+)__ (\d+)$", macros, re.M))
    return "GCC {GNUC}.{GNUC_MINOR} with glibc {GLIBC}.{GLIBC_MINOR}".format_map(number)


def require(arch: str) -> None:
    """Raises if this host's tools cannot build for Baton. Slow: call it to explain a failure."""
    gcc = host.tool(arch, "gcc")
    host.tool(arch, "ld")
    packages.require("make", f"gcc-{arch}")
    said = _ask(arch, "-E", "-include", str(ROOT / "tools/make/oldest.h")).stderr
    if refusal := re.search(r'#error "(.*)"', os.fsdecode(said)):
        raise MissingTool(
            f"{refusal[1]} ({gcc}). Name another in BATON_CC_{arch.upper()}; docs/install.md says"
            " how to get one without root"
        )


def _flags(arch: str) -> list[str]:
    return (ROOT / f"tools/make/{arch}.flags").read_text().split()


@functools.cache
def header_folders(arch: str) -> list[Path]:
    """Where the compiler looks for the system's headers."""
    said = os.fsdecode(_ask(arch, "-E", "-v").stderr)
    found = re.search(r"^#include <\.\.\.>.*\n((?: .*\n)+)", said, re.M)
    if not found:
        raise BatonError(f"GCC for {arch} does not say where its headers are:\n{said}")
    return [Path(line.strip()) for line in found[1].splitlines()]


@functools.cache
def is_system_header(arch: str, file: Path) -> bool:
    """Whether `#include <...>` finds this file. The system's folders may hold only a link to it."""
    file = file.resolve()
    names = [Path(*file.parts[start:]) for start in range(1, len(file.parts))]
    return any(
        (folder / name).resolve() == file for folder in header_folders(arch) for name in names
    )
