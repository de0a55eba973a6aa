"""Reads a lock's machine code for the mistakes that QEMU shows rarely, or never."""

import re

from batontool.lab.bench import Bench
from batontool.lab.confine import Failed
from batontool.lab.machine_code import functions

ATOMIC = {"x86_64": r"^(lock |xchg .*\()", "riscv64": r"^(amo|sc\.)"}
UNLOCKED = r"^(cmpxchg|xadd|bts|btr|btc)\w* .*\("
READS = r"^(l[bhwd]u? |lr\.|amo\w+\.\S+ (?!zero))"


def lock_word(bench: Bench) -> None:
    _inspect(bench, "probe_word.c", "lock_word")


def fair_lock(bench: Bench) -> None:
    _inspect(bench, "probe_fair.c", "fair_lock")


def _inspect(bench: Bench, probe: str, lock: str) -> None:
    source = bench.work.lab.home / "tests/kernel" / probe
    code = functions(bench, bench.kernel_object(source, extra_flags=["-O2"]))
    acquire, release = code["probe_acquire"], code["probe_release"]

    def insist(holds: object, half: str, problem: str) -> None:
        if not holds:
            listing = "\n".join(f"    {line}" for line in code[f"probe_{half}"])
            raise Failed(
                f"{lock}_{half}() {problem}. This is its code, between two stores:\n{listing}"
            )

    for half, lines in (("acquire", acquire), ("release", release)):
        insist(not _has(lines, UNLOCKED), half, "lacks a lock prefix: another CPU can come between")
        insist(_has(lines, r"0x5a5\b|\b1445\b"), half, "lets the compiler move accesses past it")
    insist(_has(acquire, ATOMIC[bench.arch]), "acquire", "has no atomic instruction")
    if bench.arch == "riscv64":
        insist(_acquires(acquire), "acquire", "has no .aq, and no fence r,rw after its read")
        insist(_releases(release), "release", "has no .rl, and no fence rw,w before its store")


def _has(lines: list[str], pattern: str) -> bool:
    return any(re.search(pattern, line) for line in lines)


def _is_fence(line: str, before: str, after: str) -> bool:
    """Whether it orders at least these kinds of access."""
    if line in ("fence", "fence.tso"):
        return True
    sides = re.fullmatch(r"fence (\w+),(\w+)", line)
    return bool(sides and set(before) <= set(sides[1]) and set(after) <= set(sides[2]))


def _acquires(lines: list[str]) -> bool:
    return any(
        re.match(r"(lr|amo)\S*\.aq", line)
        or (_is_fence(line, "r", "rw") and _has(lines[:i], READS))
        for i, line in enumerate(lines)
    )


def _releases(lines: list[str]) -> bool:
    # The last store of all is the probe's own.
    stores = [i for i, line in enumerate(lines) if re.match(r"s[bhwd] |sc\.|amo", line)][:-1]
    return _has(lines, r"^(sc|amo)\S*rl ") or any(
        _is_fence(line, "rw", "w") for line in lines[: max(stores, default=0)]
    )
