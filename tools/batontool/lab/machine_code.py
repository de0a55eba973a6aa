"""Disassembles a student's code, for hooks that look at its instructions."""

import re
import subprocess
from pathlib import Path

from .. import packages
from .bench import Bench


def functions(bench: Bench, compiled: Path) -> dict[str, list[str]]:
    """Each function's instructions, such as "xchg %eax,(%rdi)"."""
    tool = packages.find_tool(f"{bench.arch}-linux-gnu-objdump", bench.arch)
    command = [tool, "--disassemble", "--no-show-raw-insn", str(compiled)]
    listing = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    found: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in listing.splitlines():
        if label := re.fullmatch(r"[0-9a-f]+ <(\w+)>:", line):
            lines = found.setdefault(label[1], [])
        elif instruction := re.match(r"\s+[0-9a-f]+:\t([^#<]*)", line):
            lines.append(" ".join(instruction[1].split()))
    return found
