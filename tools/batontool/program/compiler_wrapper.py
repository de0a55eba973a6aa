"""What a Makefile gets under --make when it runs gcc, cc or g++.

It runs Baton's compiler with Baton's flags added, and saves the command in a file. It also puts a
symbol with that file's name into the output. So a linked program names the commands that made it,
whichever libraries its objects passed through.

Make starts it for every file, so it is a script that imports nothing of Baton's.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import NamedTuple

MARK = "made_by_command_"
CXX_SUFFIXES = (".cpp", ".cc", ".cxx")
ASSEMBLY_SUFFIXES = (".s", ".S")
SOURCE_SUFFIXES = (".c", ".C", *CXX_SUFFIXES, *ASSEMBLY_SUFFIXES)
JOINED_TO_VALUE = "-o -I -D -U -L -l -x -MF -MT -MQ -include -imacros -iquote -isystem -idirafter"
BEFORE_VALUE = ("-Xlinker", "-Xassembler", "-Xpreprocessor", "--param", "-T", "-u", "-z", "-e")
MAKES_NO_OBJECT = {"-E", "-M", "-MM", "-S", "-fsyntax-only"}
# These choose the processor, the debugging information or the kind of file, as Baton must.
DROPPED = re.compile(
    r"-g.*|-s|-Wl,(-s|-S|-x|--strip-\w+|-Bdynamic)|-m(arch|tune|cpu)=.*|-m64|-pie|-rdynamic"
    r"|-flto.*|-f(no-)?sanitize.*|-static-lib\wsan"
)


class Settings(NamedTuple):
    """What the wrapper is told, in a JSON file."""

    c_compiler: list[str]
    cxx_compiler: list[str]
    last_flags: list[str]
    link_flags: list[str]
    records: str  # the folder for the commands
    root: str  # of the copy of the project


class Command(NamedTuple):
    """A flag and its value are one word here, as in -Iinclude."""

    folder: str
    is_cxx: bool
    words: list[str]
    sources: list[str]
    linked: list[str]  # objects and libraries, except the system's
    flags: list[str]  # the other words


def parse(compiler: str, given: Sequence[str]) -> Command:
    words, rest = [], iter(given)
    for word in rest:
        words.append(word + next(rest, "") if word in JOINED_TO_VALUE.split() else word)
    folders = [word[2:] for word in words if word.startswith("-L")]
    words = [find_library(word, folders, (".a", ".so")) or word for word in words]
    sources, linked, flags = [], [], []
    for previous, word in zip(["", *words], words):
        if word.startswith(("-", "@")) or previous in BEFORE_VALUE:
            flags.append(word)
        elif word.endswith(SOURCE_SUFFIXES):
            sources.append(word)
        elif not word.endswith((".h", ".hpp")):
            linked.append(word)
    is_cxx = "++" in compiler or any(source.endswith(CXX_SUFFIXES) for source in sources)
    return Command(os.getcwd(), is_cxx, words, sources, linked, flags)


def find_library(word: str, folders: Sequence[str], suffixes: Sequence[str]) -> str | None:
    """The file that -lNAME or -l:FILE stands for, if one of the folders of -L has it."""
    if not word.startswith("-l"):
        return None
    names = [word[3:]] if word.startswith("-l:") else [f"lib{word[2:]}{end}" for end in suffixes]
    paths = (os.path.join(folder, name) for folder in folders for name in names)
    return next((path for path in paths if os.path.isfile(path)), None)


def run(command: Command, settings: Settings) -> int:
    line = list(settings.cxx_compiler if command.is_cxx else settings.c_compiler)
    line += [word for word in command.words if not DROPPED.fullmatch(word)]
    line += settings.last_flags
    if (command.sources or command.linked) and not MAKES_NO_OBJECT & {*command.flags}:
        with tempfile.NamedTemporaryFile("w", dir=settings.records, delete=False) as record:
            json.dump(command, record)
        symbol = f"--defsym,{MARK}{os.path.basename(record.name)}=0"
        line.append(f"-Wa,{symbol}")
        if "-shared" in line:  # Baton's programs are static, so it becomes one large object
            line = [word for word in line if word != "-shared" and not word.startswith("-l")]
            line += ["-r", "-nostdlib"]
        elif "-c" not in line and "-r" not in line:
            line += [f"-Wl,{symbol}", "-xnone", *settings.link_flags]
    return subprocess.call(line)


def main(settings_file: str, compiler: str, *words: str) -> int:
    with open(settings_file) as file:
        settings = Settings(*json.load(file))
    if "clang" in compiler:  # GCC warns about other things, which the author never saw
        words = (*words, "-Wno-error")
    # The copy will be gone when the program runs, so a macro must not hold its path.
    command = parse(compiler, [w.replace(settings.root, "") if w[:2] == "-D" else w for w in words])
    if "-c" not in words or len(command.sources) < 2:
        return run(command, settings)
    # The program may use only some of these objects, so each needs its own symbol.
    singles = (parse(compiler, [*command.flags, source]) for source in command.sources)
    return max(abs(run(single, settings)) for single in singles)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
