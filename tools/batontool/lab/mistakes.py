"""Finds the mistakes in a test of lab.toml. Each is worded to follow "the test 'NAME'"."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.tree import ARCHITECTURES
from .tables import did_you_mean, files_below

if TYPE_CHECKING:
    from .manifest import Lab, Test

MEMORY_MODELS = ("sc", "tso", "c11")
MOST_CPUS = 8
OF_WHOLE_PROGRAMS = ("stdin", "stdout", "any_order", "status", "files", "judge")
CASE_TABLE = re.compile(r"lab_cases\[\] *=(.*?);", re.S)


def of_test(lab: "Lab", test: "Test", earlier: Sequence["Test"]) -> Iterator[str]:
    before = [other.name for other in earlier]
    if test.name in before:
        yield "is there twice; rename one"
    if test.points < 0 or test.instructions < 1 or min(test.seeds, default=0) < 0:
        yield "has a negative number in `points`, `instructions` or `seeds`"
    if any(not 1 <= count <= MOST_CPUS for count in (*test.cpus, *test.seeded_cpus)):
        yield f"needs `cpus` and `seeded_cpus` from 1 to {MOST_CPUS}"
    for name in test.needs:
        if name not in before:
            yield f"needs '{name}', which does not stand before it{did_you_mean(name, before)}"
    for search in test.check:
        if search.memory_model not in MEMORY_MODELS:
            yield f"has no such `memory_model`{did_you_mean(search.memory_model, MEMORY_MODELS)}"
        if min(search.schedules, search.steps) < 1:
            yield "needs 1 or more `schedules` and `steps`"
    for key, place in (("hook", test.hook), ("judge", test.judge)):
        if not place:
            continue
        file, _, function = place.partition(":")
        text = lab.path(file).read_text(errors="replace") if lab.path(file).is_file() else ""
        if not function or not re.search(rf"^(def )?{re.escape(function)}( =|\()", text, re.M):
            yield f'has a `{key}` that is not there; write "tests/FILE.py:FUNCTION"'
    if lab.is_whole(test):
        yield from _of_whole(lab, test)
    elif key := next((key for key in OF_WHOLE_PROGRAMS if getattr(test, key)), ""):
        yield from _of_run(lab, test)
        yield f"has `{key}`, which is for a program with `own_main = true`"
    if test.boots or test.check:
        yield from _of_run(lab, test)
    elif not test.hook:
        yield "does nothing; give it `seeds`, `check`, `cpus` or `hook`"


def _of_whole(lab: "Lab", test: "Test") -> Iterator[str]:
    try:
        program = lab.programs[test.words[0]]
    except ValueError:
        yield "has a quote in `run` that is not closed"
        return
    if program.kernel or program.checks_kernel:
        yield f"runs '{program.name}', which cannot have both `own_main` and the kernel's files"
    for name in filter(None, [test.stdin, test.stdout, *(path for path, _ in test.given_files())]):
        parts = Path(os.path.normpath(name)).parts
        if not parts or parts[0] in ("/", "..", "work", "proof"):
            yield f"names {name}; students get a copy, so put it in the lab's tests/"
        elif not files_below(lab.home, name) or (
            name in (test.stdin, test.stdout) and lab.path(name).is_dir()
        ):
            yield f"names '{name}', but there is no file {lab.path(name)}"
    if not 0 <= test.status <= 255 or max(test.seeds, default=0) >= 1 << 32:
        yield "needs a `status` from 0 to 255, and `seeds` of 32 bits"
    if test.any_order and not test.stdout:
        yield "has `any_order`, but no `stdout`"
    if test.stdout and test.judge:
        yield "has both `stdout` and `judge`; choose one"
    if test.cpus or any(search.case or search.random for search in test.check):
        yield "runs a whole program, which takes no `cpus`, `case` or `random`; use `seeded_cpus`"


def _of_run(lab: "Lab", test: "Test") -> Iterator[str]:
    name, _, case = test.run.partition(" ")
    program = lab.programs.get(name)
    if not program:
        hint = did_you_mean(name, lab.programs)
        yield f"needs `run = \"PROGRAM CASE\"`, and '{name}' is no program{hint}"
        return
    if program.kernel and test.check:
        yield f"cannot `check` '{name}', which is linked into the kernel; use `seeds`"
    if program.checks_kernel and test.boots:
        yield f"cannot boot '{name}', which is only for the checker; use `check`"
    drivers = [s for s in program.sources if s.format(arch=ARCHITECTURES[0]) not in lab.files]
    text = ""
    for source in drivers:
        path = lab.path(source.format(arch=ARCHITECTURES[0]))
        if path.is_file():
            text += path.read_text(errors="replace")
        else:
            yield f"runs '{name}', whose `sources` name {source}; there is no {path}"
    cases = re.findall(r'\{\s*"([^"]*)"', "".join(CASE_TABLE.findall(text)))
    used = [search.case or case for search in test.check] + [case] * test.boots
    for word in used:
        if cases and word not in cases and not program.own_main:
            yield f"runs the case '{word}', which '{name}' does not have{did_you_mean(word, cases)}"
