"""What binutils can tell about an address in an ELF file."""

import functools
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ..common import packages

CALLS = ("call", "callq", "jal", "jalr")
SYMBOL = re.compile(r"^ *\d+: (\w+) +(\w+) (FUNC|IFUNC|OBJECT) +\w+ +\w+ +\d+ (.+)$", re.M)
INSTRUCTION = re.compile(r"^ *([0-9a-f]+):\t(?:addr32 |notrack )?(\S+) *\t?(.*)$", re.M)
# A direct jump's target, or for strlen() and its like, that of the function that picks a version.
TARGET = re.compile(r"<\*ABS\*\+0x([0-9a-f]+)@plt>|(?:^|[ ,])([0-9a-f]+) <(?!\*ABS)")
AS_WRITTEN = re.compile(r"^__isoc\d\d_|^__(?=assert)|(?<=^__assert)_fail$|\..*")


def _without_types(name: str) -> str:
    """Shortens a name of C++, such as `void queue<int>::put(int) const`, to `queue::put`."""
    shorter = ""
    while shorter != name:
        shorter, name = name, re.sub(r"(<[^<>]*>|\([^()]*\)( const)?| \[clone [^]]*\])", "", name)
    return name.rpartition(" ")[2].removeprefix("::")


def as_written(name: str) -> str:
    return AS_WRITTEN.sub("", _without_types(name))


@dataclass(frozen=True)
class Symbol:
    name: str
    start: int
    size: int
    is_code: bool


@dataclass(frozen=True)
class Line:
    function: str
    file: str
    number: int


@dataclass(frozen=True)
class Instruction:
    address: int
    mnemonic: str
    operands: str

    @property
    def target(self) -> int | None:
        match = None if self.operands.startswith("*") else TARGET.search(self.operands)
        return int(match[1] or match[2], 16) if match else None


class Image:
    """A file that a tool cannot read simply has no symbols and no lines."""

    def __init__(self, arch: str, path: Path) -> None:
        self.arch = arch
        self.path = path
        # A report asks about the same few places for each of its threads.
        self.ask = functools.cache(self._ask)
        self.symbol_at = functools.cache(self._symbol_at)

    def _ask(self, tool: str, *options: str) -> str:
        command = [packages.find_tool(f"{self.arch}-linux-gnu-{tool}", self.arch), *options]
        environment = {**os.environ, "LC_ALL": "C", "DEBUGINFOD_URLS": ""}
        result = subprocess.run(
            [*command, self.path], stdin=subprocess.DEVNULL, capture_output=True, env=environment
        )
        return os.fsdecode(result.stdout)

    @functools.cached_property
    def symbols(self) -> list[Symbol]:
        """Of the several names that the C library gives a function, the public one comes first."""
        rows = SYMBOL.findall(self.ask("readelf", "--syms", "--wide", "--demangle"))
        rows.sort(key=lambda row: (len(row[3]) - len(row[3].lstrip("_")), len(row[3])))
        return [
            Symbol(as_written(name), int(start, 16), int(size, 0), kind != "OBJECT")
            for start, size, kind, name in rows
        ]

    def _symbol_at(self, address: int) -> Symbol | None:
        return next((s for s in self.symbols if s.start <= address < s.start + s.size), None)

    def function_at(self, address: int) -> Symbol | None:
        symbol = self.symbol_at(address)
        return symbol if symbol and symbol.is_code else None

    def lines(self, address: int) -> list[Line]:
        """The source line, then the lines into which it was inlined."""
        text = self.ask("addr2line", "-C", "--functions", "--inlines", f"{address:#x}", "--exe")
        found = re.findall(r"^(.*)\n(.+):([1-9]\d*)(?: \(discriminator \d+\))?$", text, re.M)
        return [
            Line(_without_types(function), file, int(number)) for function, file, number in found
        ]

    def instructions(self, function: Symbol) -> list[Instruction]:
        span = f"--start-address={function.start}", f"--stop-address={function.start+function.size}"
        rows = INSTRUCTION.findall(self.ask("objdump", "-d", "--no-show-raw-insn", *span))
        return [Instruction(int(address, 16), *rest) for address, *rest in rows]

    def call_at(self, address: int) -> Instruction | None:
        """The instruction that covers this address, if it is a call."""
        function = self.function_at(address)
        before = (
            [i for i in self.instructions(function) if i.address <= address] if function else []
        )
        return before[-1] if before and before[-1].mnemonic in CALLS else None

    def callee(self, address: int) -> Symbol | None:
        """The function that the instruction at this address calls directly."""
        call = self.call_at(address)
        return self.function_at(call.target) if call and call.target else None
