"""Takes apart the words of a gcc command line, so that a course's own line can be pasted."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..common.errors import BatonError
from .compiler_wrapper import CXX_SUFFIXES as CXX_SUFFIXES
from .compiler_wrapper import find_library

COMPILERS = ("gcc", "g++", "cc", "c++", "clang", "clang++")
# A program would hardly take one of these, so they count as gcc's even after the files.
UNMISTAKABLE = re.compile(r"-pthread|-l(pthread|m|rt)|-fopenmp|-std=.+|-W(all|extra|error)")
PASSED_ON = re.compile(
    r"-fopenmp|-std=.+|-ansi|-pedantic(-errors)?|-w|-[Wl].+|-W|-O([0-3gsz]|fast)?"
)
ALWAYS_ON = re.compile(r"-l?pthread|-l(m|rt)|-g(gdb)?[0-3]?|-static|-fcommon|-pipe|-m64")
WITH_VALUE = ("-o", "-I", "-D", "-L")


@dataclass
class Line:
    files: list[str] = field(default_factory=list)
    include_folders: list[Path] = field(default_factory=list)
    defines: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    name: str | None = None  # from -o
    objects: list[str] = field(default_factory=list)  # .o and .a files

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
            elif is_object(word) and not word.startswith("-"):
                self.objects.append(word)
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
        elif flag == "-L":
            self.flags.append(flag + value)
        else:
            self.defines.append(value)


def is_source(word: str) -> bool:
    """Windows does not care about case, so files from there may end in .C."""
    return word.endswith((".c", *CXX_SUFFIXES)) or (word.endswith(".C") and os.path.isfile(word))


def is_object(word: str) -> bool:
    return word.endswith((".o", ".a"))


def _is_code(word: str) -> bool:
    """A program's argument may end in .a too, so this looks into such a file."""
    if not is_object(word) or not os.path.isfile(word):
        return is_source(word)
    with open(word, "rb") as file:
        return file.read(8).startswith((b"\x7fELF", b"!<arch>", b"!<thin>"))


def _names_code(words: Sequence[str]) -> bool:
    """Whether these flags and files include an object, or a library in a folder of -L."""
    line = Line()
    line.read(words)
    return any(map(_is_code, line.objects)) or bool(own_libraries(line.flags))


def own_libraries(flags: Sequence[str]) -> list[str]:
    """The files that -l finds in the folders of -L."""
    folders = [flag[2:] for flag in flags if flag.startswith("-L")]
    return [file for flag in flags if (file := find_library(flag, folders, [".a"]))]


def refusal(word: str) -> str:
    if word.startswith("-fsanitize"):
        return f"{word} cannot be linked statically; drop it, and try `baton check`"
    return f"unrecognized arguments: {word}"


def split(words: Sequence[str], line: Line) -> list[str]:
    """Adds the files and flags that TARGET begins with to `line`. Returns the other words."""
    if words[0] in COMPILERS and not os.path.exists(words[0]):
        rest = line.read(words[1:])
        if not (line.files or line.objects) or (
            rest and rest[0].startswith("-") and rest[0] != "--"
        ):
            raise BatonError(refusal(rest[0]) if rest else f"{words[0]} needs a source file")
        return rest
    count = next((i for i, word in enumerate(words) if not _is_code(word)), len(words))
    if not count:
        return list(words)
    taken = len(words) - len(Line().read(words))
    after = words[count:taken]
    if any(UNMISTAKABLE.fullmatch(word) for word in after) or _names_code([*line.flags, *after]):
        count = taken
    line.read(words[:count])
    return list(words[count:])
