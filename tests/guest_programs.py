"""Builds the guest programs that hold many cases, once for all of a run's workers."""

import fcntl
import re
import subprocess

from batontool.program.compile import COMPILE_FLAGS, LINK_FLAGS
from harness import HANG_SECONDS, ROOT, flags

CONFORMANCE = sorted((ROOT / "tests/conformance").glob("*.c"))
HARNESS = [ROOT / "tests/conformance" / name for name in ("harness.c", "support.c")]
SOURCES = {
    "conformance": CONFORMANCE,
    "abuse": [*sorted((ROOT / "tests/abuse").glob("*.c")), *HARNESS],
}


def program(name, arch):
    """One static binary with every case. It is made again when a source or a flag has changed."""
    output = ROOT / "build" / arch / "tests" / name
    output.parent.mkdir(parents=True, exist_ok=True)
    folders = {source.parent for source in SOURCES[name]} | {ROOT / "user/include/baton"}
    inputs = [*folders, *(file for folder in folders for file in folder.glob("*.[ch]"))]
    newest = max(
        file.stat().st_mtime for file in [*inputs, ROOT / "tools/batontool/program/compile.py"]
    )
    with open(output.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not output.exists() or output.stat().st_mtime < newest:
            command = [f"{arch}-linux-gnu-gcc", *COMPILE_FLAGS, "-Wall", "-Wextra", "-Werror"]
            fresh = output.with_suffix(".new")
            subprocess.run([*command, *SOURCES[name], "-o", fresh, *LINK_FLAGS], check=True)
            fresh.replace(output)
    return output


def cases(name, prefixes=("",)):
    return [
        case
        for source in SOURCES[name]
        for word in re.findall(r"^(?:CASE|FLOOD|SCENARIO)\((\w+)", source.read_text(), re.MULTILINE)
        if (case := f"{source.stem}/{word}").startswith(tuple(prefixes))
    ]


def assert_every_case(report, expected, verdicts=("ok",)):
    """A failure shows the lines of the cases that went wrong, or of the one that never ended."""
    lines = dict(re.findall(r"^(\w+/\w+): (.*)", report, re.MULTILINE))
    wrong = [f"{name}: {line}" for name, line in lines.items() if line not in verdicts]
    assert not wrong, wrong
    assert sorted(lines) == sorted(expected)


def run_cases(baton, name, arch, prefixes=("",), settings=(), limit=HANG_SECONDS, **machine):
    """Runs the cases in one boot, and requires that all pass."""
    words = [program(name, arch), *prefixes, *settings]
    result = baton("run", *flags(dict(machine, arch=arch, timeout=limit)), *words, limit=2 * limit)
    assert result.status in (0, 1), result
    assert_every_case(result.out, cases(name, prefixes))
    assert result.status == 0, result
    return result
