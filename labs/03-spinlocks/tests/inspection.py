"""Reads a lock's machine code for the mistakes that QEMU shows rarely, or never."""

import contextlib
import re

from batontool.lab.builder import Builder
from batontool.lab.confine import Failed, Unbuildable
from batontool.lab.machine_code import by_address
from batontool.lab.manifest import Search
from batontool.lab.search import search_case

Code = dict[int, str]  # instructions, by address

ATOMIC = {"x86_64": r"^(lock |xchg .*\()", "riscv64": r"^(amo|sc\.)"}
UNLOCKED = r"^(cmpxchg|xadd|bts|btr|btc)\w* .*\("
READS = r"^(l[bhwd]u? |lr\.|amo\w+\.\S+ (?!zero))"
FIRST_STORE = r"0x5a5\b|\b1445\b"  # see probe.h
OUTSIDE_C11 = re.compile(rb"\b_*(asm|volatile|sync_)")
# Comments, a local variable that counts a delay, and an instruction that only passes time.
HARMLESS = re.compile(
    rb"(?s)/\*.*?\*/|//[^\n]*|(\(|\n[ \t]+)volatile[\w\s]+="
    rb'|\b_*asm[\w\s]*\(\s*"(pause|nop)"\s*\)'
)


def lock_word(builder: Builder) -> None:
    for half, code in _probes(builder, "probe_irq.c").items():
        name = "irq_disable" if half == "acquire" else "irq_restore"
        _check_compiled(
            _has(code, FIRST_STORE), name, code, "lets the compiler move accesses past it"
        )
    _inspect(builder, "probe_word.c", "lock_word")


def fair_lock(builder: Builder) -> None:
    """A lock of C11's atomics alone must be right by C11's rules, on any machine."""
    _inspect(builder, "probe_fair.c", "fair_lock")
    if not OUTSIDE_C11.search(HARMLESS.sub(b"", builder.work.files["fair_lock.h"])):
        with contextlib.suppress(Unbuildable):  # it calls something that only the kernel has
            search_case(builder, ["orders", "pair"], Search(1000, memory_model="c11"))
            search_case(builder, ["orders", "mob"], Search(1000, memory_model="c11", random=True))


def _probes(builder: Builder, probe: str) -> dict[str, Code]:
    source = builder.work.lab.home / "tests/kernel" / probe
    code = by_address(builder, builder.kernel_object(source, extra_flags=["-O2"]))
    return {half: code[f"probe_{half}"] for half in ("acquire", "release")}


def _check_compiled(holds: object, function: str, code: Code, problem: str) -> None:
    if not holds:
        listing = "\n".join(f"    {address:3x}: {line}" for address, line in code.items())
        raise Failed(f"{function}() {problem}. This is its code, between two stores:\n{listing}")


def _inspect(builder: Builder, probe: str, lock: str) -> None:
    probes = _probes(builder, probe)
    acquire, release = probes.values()

    def insist(holds: object, half: str, problem: str) -> None:
        _check_compiled(holds, f"{lock}_{half}", probes[half], problem)

    for half, code in probes.items():
        insist(not _has(code, UNLOCKED), half, "lacks a lock prefix: another CPU can come between")
        insist(_has(code, FIRST_STORE), half, "lets the compiler move accesses past it")
    insist(_has(acquire, ATOMIC[builder.arch]), "acquire", "has no atomic instruction")
    if builder.arch == "riscv64":
        problem = "has no .aq, and no fence r,rw, after the last read on some way through it"
        insist(_acquires(acquire), "acquire", problem)
        insist(_releases(release), "release", "has no .rl, and no fence rw,w before its store")


def _has(code: Code, pattern: str) -> bool:
    return any(re.search(pattern, line) for line in code.values())


def _is_fence(line: str, before: str, after: str) -> bool:
    """Whether it orders at least these kinds of access."""
    if line in ("fence", "fence.tso"):
        return True
    sides = re.fullmatch(r"fence (\w+),(\w+)", line)
    return bool(sides and set(before) <= set(sides[1]) and set(after) <= set(sides[2]))


def _next(code: Code, address: int) -> list[int]:
    """Where RISC-V can go from this instruction."""
    following = [later for later in code if later > address][:1]
    jump = re.fullmatch(r"(j|b\w+) (?:.*,)?([0-9a-f]+)", code[address])
    if jump and int(jump[2], 16) in code:
        return [int(jump[2], 16), *([] if jump[1] == "j" else following)]
    return [] if code[address] == "ret" else following


def _is_in_loop(code: Code, address: int) -> bool:
    reached = _next(code, address)
    for one in reached:
        reached += [later for later in _next(code, one) if later not in reached]
    return address in reached


def _acquires(code: Code) -> bool:
    """On every path, the last read that a loop tests is followed by an order, or has one."""
    states = [(min(code), False, False)]  # where; whether a read is unordered; whether it is safe
    for address, is_loose, is_safe in states:
        line = code[address]
        if re.match(r"(lr|amo)\S*\.aq", line) or (_is_fence(line, "r", "rw") and is_loose):
            is_loose, is_safe = False, True
        elif re.match(READS, line):
            is_loose = True
        elif line.startswith("b") and is_loose and _is_in_loop(code, address):
            is_safe = False
        if line == "ret" and not is_safe:
            return False
        states += {(later, is_loose, is_safe) for later in _next(code, address)} - set(states)
    return True


def _releases(code: Code) -> bool:
    # The last store of all is the probe's own.
    stores = [at for at, line in code.items() if re.match(r"s[bhwd] |sc\.|amo", line)][:-1]
    before = [line for at, line in code.items() if at < max(stores, default=0)]
    return _has(code, r"^(sc|amo)\S*rl ") or any(_is_fence(line, "rw", "w") for line in before)
