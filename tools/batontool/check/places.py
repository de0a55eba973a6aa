"""Turns the runtime's return addresses into the lines that the user wrote."""

import functools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..common.errors import BatonError
from ..common.text import printable
from ..common.tree import workshop
from ..program import sources
from ..symbols.files import is_library, short_name
from ..symbols.image import CALLS, Image

HELPERS = re.compile(r"kernel/lib/|kernel/sync/(base|spinlock)\.")  # shown by their callers' lines
ATOMIC_HEADER = re.compile(r"/atomic(_base\.h)?$")


@dataclass(frozen=True)
class Location:
    file: str
    line: int

    def __str__(self) -> str:
        return printable(f"{self.file}:{self.line}")


@dataclass(frozen=True)
class Site:
    location: Location
    function: str
    source: str
    in_library: bool  # the step itself is in a library function that this line calls


class Places:
    def __init__(self, image: Image, addresses: Iterable[int]) -> None:
        """Looks up all these return addresses at once."""
        self._image = image
        self._texts = functools.cache(_read_lines)
        wanted = {address: self._instruction(address) for address in addresses if address}
        lines = image.lines_of_each(list(wanted.values()))
        self._lines = {address: lines.get(call, []) for address, call in wanted.items()}

    @functools.cached_property
    def _function_sizes(self) -> dict[int, int]:
        return {symbol.start: symbol.size for symbol in self._image.symbols if symbol.is_code}

    def _instruction(self, address: int) -> int:
        """The call before a return address. A function's start, plus 1, stands for its end."""
        return address - 1 + max(self._function_sizes.get(address - 1, 1) - 1, 0)

    def site(self, addresses: Sequence[int]) -> Site | None:
        """The innermost line of a backtrace that is the user's own."""
        lines = [line for address in addresses for line in self._lines.get(address, [])]
        for depth, line in enumerate(lines):
            if not is_library(line.file) and not HELPERS.match(short_name(line.file)):
                text = self._texts(line.file)
                source = text[line.number - 1] if line.number <= len(text) else ""
                location = Location(short_name(line.file), line.number)
                return Site(location, line.function, source, is_library(lines[0].file))
        return None

    def is_users_atomic(self, addresses: Sequence[int]) -> bool:
        """Whether the user's own code, and not a library's, chose this operation's order."""
        files = [line.file for address in addresses[:1] for line in self._lines.get(address, [])]
        if not files or not all(not is_library(f) or ATOMIC_HEADER.search(f) for f in files):
            return False
        lines = (line for address in addresses for line in self._lines.get(address, []))
        own = (
            text for line in lines if not is_library(line.file) for text in self._texts(line.file)
        )
        return not is_library(files[0]) or any("memory_order" in text for text in own)

    def is_in_loop(self, addresses: Sequence[int]) -> bool:
        """Whether a jump back passes over one of these calls."""
        for address in addresses:
            function = self._image.function_at(address - 1)
            for jump in self._image.instructions(function) if function else ():
                if function and jump.mnemonic not in CALLS and jump.mnemonic[0] in "jb":
                    if function.start <= (jump.target or 0) < address <= jump.address:
                        return True
        return False

    def is_library(self, address: int) -> bool:
        lines = self._lines.get(address)
        return not lines or is_library(lines[0].file)


def _read_lines(file: str) -> list[str]:
    try:
        data = sources.read(workshop() / file)
    except (OSError, BatonError):
        return []
    lines = data.decode("utf-8-sig", errors="surrogateescape").split("\n")
    return [printable(" ".join(line.split())) for line in lines]
