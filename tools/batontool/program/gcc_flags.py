"""Takes apart the words of a gcc command line, so that a course's own line can be pasted."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..common.errors import BatonError

COMPILERS = ("gcc", "g++", "cc", "c++", "clang", "clang++")
CXX_SUFFIXES = (".cpp", ".cc", ".cxx")
# A program would hardly take one of these, so they count as gcc's even after the files.
UNMISTAKABLE = re.compile(r"-pthread|-l(pthread|m|rt)|-fopenmp|-std=.+|-W(all|extra|error)")
PASSED_ON = re.compile(
    r"-fopenmp|-std=.+|-ansi|-pedantic(-errors)?|-w|-[Wl].+|-W|-O([0-3gsz]|fast)?"
)
ALWAYS_ON = re.compile(r"-l?pthread|-l(m|rt)|-g(gdb)?[0-3]?|-static|-fcommon|-pipe|-m64")
WITH_VALUE = ("-o", "-I", "-D")


@dataclass
class Line:
    files: list[str] = field(default_factory=list)
    include_folders: list[Path] = field(default_factory=list)
    defines: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    name: str | None = None  # from -o

    def read(self, words: Sequence[str]) -> list[str]:
        """Takes in source files and flags, and returns the words from the first other one on."""
        rest = list(words)
        while rest:
            word = rest[0]
            if word in WITH_VALUE and len(rest) > 1:
                word += rest.pop(1)
            if word.startswith(WITH_VALUE) and word[2:]:
                self._take_value(word[:2], word[2:])
            elif is_source(word):
                self.files.append(word)
            elif not ALWAYS_ON.fullmatch(word):
                if not PASSED_ON.fullmatch(word):
                    break
                self.flags.append(word)
            del rest[0]
        return rest

    def _take_value(self, flag: str, value: str) -> None:
        if flag == "-o":
            self.name = os.path.basename(value)
        elif flag == "-I":
            self.include_folders.append(Path(value))
        else:
            self.defines.append(value)


def is_source(word: str) -> bool:
    """Windows does not care about case, so files from there may end in .C."""
    return word.endswith((".c", *CXX_SUFFIXES)) or (word.endswith(".C") and os.path.isfile(word))


def refusal(word: str) -> str:
    if word.startswith("-fsanitize"):
        return f"{word} cannot be linked statically; drop it, and try `baton check`"
    return f"unrecognized arguments: {word}"


def split(words: Sequence[str], line: Line) -> list[str]:
    """Adds the files and flags that TARGET begins with to `line`. Returns the other words."""
    if words[0] in COMPILERS and not os.path.exists(words[0]):
        rest = line.read(words[1:])
        if not line.files or (rest and rest[0].startswith("-") and rest[0] != "--"):
            raise BatonError(refusal(rest[0]) if rest else f"{words[0]} needs a source file")
        return rest
    count = next((i for i, word in enumerate(words) if not is_source(word)), len(words))
    if not count:
        return list(words)
    taken = len(words) - len(Line().read(words))
    if any(UNMISTAKABLE.fullmatch(word) for word in words[count:taken]):
        count = taken
    line.read(words[:count])
    return list(words[count:])
