"""Reads a lab's lab.toml: its files, programs and rubric. docs/writing-labs.md has the keys."""

import dataclasses
import functools
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..common.errors import BatonError
from ..common.tree import ARCHITECTURES, ROOT
from . import FORMAT, known, migration, mistakes
from .tables import files_below, read_toml, record, tables_in

LABS = ROOT / "labs"
USUAL_SCHEDULES = 2000


@dataclass(frozen=True)
class File:
    """One of the student's files. `source` is the solution, as a path from Baton's root or /."""

    name: str
    source: str
    arch: str | None = None  # if it is for one only
    replaces: str | None = None  # the kernel's file, if that is not the solution
    stubs: Mapping[str, str] = field(default_factory=dict)
    drop: Sequence[str] = ()
    heading: str | None = None
    may_call: Sequence[str] | None = None
    must_not_call: Sequence[str] = ()
    call_rule: str = ""

    @property
    def replaces_kernel_code(self) -> bool:
        return bool(self.replaces) or self.is_kernels_own

    @property
    def is_kernels_own(self) -> bool:
        return self.source.startswith(("kernel/", "arch/"))


@dataclass(frozen=True)
class Program:
    """A driver with the student's files that it tests. TARGET may name it in a working folder."""

    name: str
    sources: Sequence[str]
    kernel: bool = False
    counts_blocks: bool = False  # the student's kernel code does: see labs/common/kernel/stage.c
    checks_kernel: bool = False  # runs the kernel's files under the checker, and nowhere else
    defines: Sequence[str] = ()
    own_main: bool = False  # a whole program: the student writes main(), and there is no driver


@dataclass(frozen=True)
class Search:
    """One use of the checker."""

    schedules: int
    case: str | None = None  # if not the test's own
    memory_model: str = "sc"
    races: bool = True
    fair: bool = False  # starvation fails it even where the threads are meant to be endless
    random: bool = False  # the case is large or generated, so its schedules are only sampled
    steps: int = 20_000  # in one schedule

    @property
    def options(self) -> str:
        """The same search, for `baton check`."""
        switches = " --no-races" * (not self.races) + " --fair" * self.fair
        return f"--memory-model {self.memory_model}{switches}"


@dataclass(frozen=True)
class Test:
    """One line of the rubric. All of its runs must pass."""

    name: str
    points: int
    rule: str
    run: str = ""  # "PROGRAM CASE"
    needs: Sequence[str] = ()
    hook: str | None = None
    seeds: Sequence[int] = ()
    check: Sequence[Search] = ()
    seeded_cpus: Sequence[int] = ()
    cpus: Sequence[int] = ()
    instructions: int = 100_000_000
    stress: bool = False  # its seeds and cpus only let many threads run, and find faults by chance
    # The rest is for a whole program. The paths are within the lab.
    stdin: str | None = None
    stdout: str | None = None
    any_order: bool = False
    status: int = 0
    files: Sequence[str] = ()  # each "PATH", or "PATH as NAME"
    judge: str | None = None

    @property
    def words(self) -> list[str]:
        """The name of a whole program, and its arguments."""
        return shlex.split(self.run)

    def given_files(self) -> list[tuple[str, str]]:
        """Each one's path in the lab, and its name on the machine."""
        pairs = []
        for path, _, name in (entry.partition(" as ") for entry in self.files):
            short = Path(path).name
            pairs.append((path, name or (short if short in self.words[1:] else path)))
        return pairs

    def command(self, start: str) -> str:
        """What to type in a working folder. `start` is a command, with any options."""
        words = ["--expect", self.stdout] if self.stdout and not start.startswith("run") else []
        words += ["--any-order"] * (bool(words) and self.any_order)
        for path, name in self.given_files():
            words += ["--file", path if path == name else f"{path} as {name}"]
        if start.startswith("debug"):
            return (
                f"{start} {shlex.join(['--input', self.stdin or os.devnull, *words, *self.words])}"
            )
        redirection = shlex.quote(self.stdin or os.devnull)
        return f"{start} {shlex.join([*words, *self.words])} < {redirection}"

    def seeded_runs(self) -> list[tuple[int, int]]:
        """The number of CPUs and the seed of each."""
        first = self.seeds[0] if self.seeds else 1
        return [(1, seed) for seed in self.seeds] + [(cpus, first) for cpus in self.seeded_cpus]

    @property
    def boots(self) -> bool:
        return bool(self.seeded_runs() or self.cpus)


@dataclass(frozen=True)
class Lab:
    name: str
    home: Path  # its folder
    title: str
    hours: int
    files: Mapping[str, File]
    programs: Mapping[str, Program]
    tests: Sequence[Test]
    reading: Sequence[str] = ()
    revealed_by: Sequence[str] = ()

    @property
    def is_batons(self) -> bool:
        return self.home == LABS / self.name

    def path(self, name: str) -> Path:
        """Of a file that lab.toml names. Wherever the lab lies, ../common is labs/common."""
        name = os.path.normpath(name)
        base = LABS / self.name if name.startswith("../common/") else self.home
        return Path(os.path.normpath(base / name))

    def to_read(self, arch: str) -> dict[str, Path]:
        """The files of `reading`, by their names in reference/."""
        found = {}
        for pattern in self.reading:
            path, _, name = pattern.replace("{arch}", arch).partition(" as ")
            is_own = path.startswith("{lab}/")
            source = self.path(path.removeprefix("{lab}/")) if is_own else ROOT / path
            found[name or source.name] = source
        return found

    @property
    def points(self) -> int:
        return sum(test.points for test in self.tests)

    @property
    def has_kernel_code(self) -> bool:
        in_kernel = any(each.kernel or each.checks_kernel for each in self.programs.values())
        return in_kernel or any(file.replaces_kernel_code for file in self.files.values())

    @property
    def has_whole_programs(self) -> bool:
        return any(program.own_main for program in self.programs.values())

    def is_whole(self, test: Test) -> bool:
        """Whether it tests a whole program."""
        return _runs_whole(test.run, self.programs)

    def handed_out(self, test: Test) -> list[str]:
        """The test's input and expected output, of which a working folder has copies."""
        names = [test.stdin, test.stdout, *(path for path, _ in test.given_files())]
        return [path for name in names if name for path in files_below(self.home, name)]

    def added_to_solution(self) -> list[str]:
        """As a student may, the solution may have files that lab.toml does not name."""
        paths = files_below(self.home / "work", ".") if self.has_whole_programs else []
        return [path for path in paths if path.endswith((".c", ".h")) and path not in self.files]

    def files_for(self, arch: str) -> list[File]:
        return [file for file in self.files.values() if file.arch in (None, arch)]

    def cases(self, program: str) -> list[str]:
        cases = []
        for test in self.tests:
            name, _, case = test.run.partition(" ")
            if name == program:
                cases += [case, *(search.case for search in test.check if search.case)]
        return list(dict.fromkeys(cases))


def _runs_whole(run: object, programs: Mapping[str, Program]) -> bool:
    program = programs.get(str(run).partition(" ")[0])
    return bool(program and program.own_main)


def names() -> list[str]:
    return [home.name for home in homes_in(LABS)]


def homes_in(course: Path) -> list[Path]:
    return sorted(path.parent for path in course.glob("*/lab.toml"))


def find(word: str) -> Lab:
    """By its folder's path, or by its name. 04-semaphores answers to 4, lab4 and semaphores."""
    name, home = _full_name(word), Path(os.path.realpath(word))
    if not word or not os.path.isfile(home / "lab.toml"):
        if name:
            return load(name)
        if "/" in word or os.path.exists(word):
            raise BatonError(
                f"{word} is not a lab's folder, for there is no {Path(word, 'lab.toml')}"
            )
        raise BatonError(
            f"there is no lab '{word}'; name a lab's folder, or one of {', '.join(names())}"
        )
    if name and "/" not in word and home != (LABS / name).resolve():
        raise BatonError(
            f"'{word}' is both a folder here and a lab of Baton; write ./{word} or {LABS / name}"
        )
    lab = _load(home.name, home)
    if not lab.is_batons:
        known.remember(home)
    return lab


def recorded(name: str, home: str | None) -> Lab:
    """The lab that a working folder says it is for. Neither word is trusted to be a lab's path."""
    homes = (
        [one for one in known.homes() if one.name == name] if home or not _full_name(name) else []
    )
    homes = [one for one in homes if str(one) == home] or homes
    if len(homes) == 1:
        return _load(name, homes[0])
    if not homes and (full_name := _full_name(name)) and (full_name == name or not home):
        return load(full_name)
    if homes:
        raise BatonError(f"'{name}' may be {' or '.join(map(str, homes))}; choose one with --lab")
    raise BatonError(
        f"there is no lab '{name}' in Baton. Name its folder once, as in:"
        f" baton lab grade --lab PATH/{shlex.quote(name)}"
    )


def _full_name(word: str) -> str | None:
    wanted = re.sub(r"^(lab[- ]?)?0*(?=\d+$)", "", word.lower().rstrip("/"))
    for name in names():
        number, _, topic = name.partition("-")
        if word == name or (wanted and wanted in (name, number.lstrip("0"), topic)):
            return name
    return None


def load(name: str) -> Lab:
    """One in labs/, where it may be a link."""
    return _load(name, (LABS / name).resolve())


@functools.cache
def _load(name: str, home: Path) -> Lab:
    return read(name, home / "lab.toml", home)


def read(name: str, path: Path, home: Path | None = None) -> Lab:
    home = home or LABS / name
    table = read_toml(path, current_text(path, home))
    del table["format"]
    files = {
        file.name: file
        for key, entry in tables_in(table, "files", dict, str(path)).items()
        for file in _files(key, entry, home, f"{path}: the file '{key}'")
    }
    programs = {
        key: record(Program, f"{path}: the program '{key}'", entry, name=key)
        for key, entry in tables_in(table, "programs", dict, str(path)).items()
    }
    tests = [_test(entry, path, programs) for entry in tables_in(table, "tests", list, str(path))]
    lab = record(
        Lab, str(path), table, name=name, home=home, files=files, programs=programs, tests=tests
    )
    if not tests:
        raise BatonError(f"{path}: there is no test; add one under [[tests]]")
    for index, test in enumerate(tests):
        if problem := next(mistakes.of_test(lab, test, tests[:index]), None):
            raise BatonError(f"{path}: the test '{test.name}' {problem}")
    return lab


def current_text(path: Path, home: Path) -> str:
    """A rubric's text in today's format. `home` is the folder of its lab."""
    version = read_toml(path).get("format")
    if version not in (1, FORMAT):
        raise BatonError(f"{path} does not say `format = {FORMAT}`; it may need a newer Baton")
    text = path.read_bytes().decode()
    return text if version == FORMAT else migration.rubric(text, home)


def _test(table: dict[str, Any], path: Path, programs: Mapping[str, Program]) -> Test:
    where = f"{path}: the test '{table.get('name', '')}'"
    usual = {}
    if _runs_whole(table.get("run"), programs):
        # "c11" is the same as "sc", unless the program has weak orders.
        usual = {"memory_model": "c11", "steps": 2_000_000}
        if not table.keys() & {"seeds", "seeded_cpus", "cpus", "check"}:
            table = {**table, "seeds": [1], "check": [{"schedules": USUAL_SCHEDULES}]}
    entries = tables_in(table, "check", list, where)
    searches = [record(Search, where, {**usual, **entry}) for entry in entries]
    return record(Test, where, table, check=searches)


def _files(name: str, table: Mapping[str, Any], home: Path, where: str) -> list[File]:
    work = (home.relative_to(ROOT) if home.parent == LABS else home) / "work"
    source = table.get("source", f"{work}/{name}")
    file = record(File, where, {**table, "source": source}, name=name)
    if "{arch}" not in name:
        return [file]
    return [
        dataclasses.replace(
            file, name=name.format(arch=arch), source=source.replace("{arch}", arch), arch=arch
        )
        for arch in ARCHITECTURES
    ]
