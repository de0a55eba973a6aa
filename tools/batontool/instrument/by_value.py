"""Announces the loads and stores of structures that are passed or returned by value.

ThreadSanitizer leaves these out. Without optimization they are easy to find in the assembly. The
loads of a call's arguments come just before the call, and the stores of its result just after. The
loads and stores that the compiler has announced follow their announcement, on its source line.
"""

import re
from collections.abc import Iterator

from .hooks import BLOCK, UNCHECKED
from .machine import RISCV64, Machine, callee

SIZES = {"b": 1, "w": 2, "l": 4, "q": 8, "ss": 4, "sd": 8, "ups": 16, "dqu": 16, "dqa": 16}
RISCV_SIZES = {"b": 1, "h": 2, "w": 4, "d": 8}
KINDS = r"\t(?:push|mov[sz]?)(ss|sd|ups|dq[ua]|[bwlq])[wlq]?\t"
X86_LOAD = re.compile(KINDS + r"([^$%\s][^ ]*(?:\(.*\))?|\(.*\))(?:, %\w+)?$")
X86_STORE = re.compile(KINDS + r"%\w+, ([^$%\s].*)$")
RISCV_LOAD = re.compile(r"\tf?l([bhwd])u?\t\w+,(.*\(\w+\))$")
RISCV_STORE = re.compile(r"\tf?s([bhwd])\t\w+,(.*\(\w+\))$")
IN_FRAME = re.compile(r"(-?\d*)\((%rbp|s0)\)")
NEVER_SHARED = re.compile(r"\((%rsp|sp)\)|\.L|@|%tprel|\bstd(in|out|err)\b")
ADDRESS_TAKEN = re.compile(r"\tleaq\t(-?\d+)\(%rbp\),|\taddi\t\w+,s0,(-?\d+)$", re.M)
FUNCTION = re.compile(r"\t\.cfi_startproc\n.*?\t\.cfi_endproc\n", re.S)


def announce(assembly: str, machine: Machine) -> str:
    parts = UNCHECKED.split(assembly)
    parts[::2] = [FUNCTION.sub(lambda one: _function(one[0], machine), p) for p in parts[::2]]
    return "".join(parts)


def _function(text: str, machine: Machine) -> str:
    lines, is_riscv = text.split("\n"), machine is RISCV64
    taken = {int(first or second) for first, second in ADDRESS_TAKEN.findall(text)}
    patterns = (RISCV_LOAD, RISCV_STORE) if is_riscv else (X86_LOAD, X86_STORE)
    for indexes, writes in _stretches(lines):
        shared = set(taken)
        for index in indexes:
            found = patterns[writes].match(lines[index])
            if not found or NEVER_SHARED.search(found[2]):
                continue
            size = (RISCV_SIZES if is_riscv else SIZES)[found[1]]
            if slot := IN_FRAME.fullmatch(found[2]):
                # No other thread can reach a local variable whose address is never taken.
                if int(slot[1] or 0) not in shared:
                    continue
                shared.add(int(slot[1] or 0) + size)
            lines[index] = machine.announce(found[2], size, writes) + lines[index]
    return "\n".join(lines)


def _stretches(lines: list[str]) -> Iterator[tuple[list[int], bool]]:
    """The lines just before each of the program's calls, and with True those just after one."""
    pending: list[int] = []
    is_announced = is_after_call = False
    for index, line in enumerate(lines):
        name = callee(line) or ("*" if line.startswith(("\tcall\t*", "\tjalr\t")) else "")
        if is_after_call and (name or line.startswith(("\t.loc", ".L"))):
            yield list(pending), True
            is_after_call = False
        if (
            name.startswith(("__tsan_", "__asan_", "__ubsan_", "__sanitizer_"))
            or line.strip() == "#APP"
        ):
            pending, is_announced = [], name != BLOCK
        elif name:
            yield pending, False
            pending, is_announced, is_after_call = [], False, True
        elif line.startswith("\t.loc"):
            is_announced = False
        elif not is_announced:
            pending.append(index)
