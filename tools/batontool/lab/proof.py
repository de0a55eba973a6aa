"""Proves a lab's grader on the solutions, right and wrong, that its proof.toml describes."""

import contextlib
import dataclasses
import multiprocessing.pool
import os
import re
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..common.errors import BatonError
from ..common.tree import scratch_folder
from ..machine.qemu import die_with_parent
from . import folder, starter
from .grade import Report, grade
from .manifest import Lab
from .tables import read_toml, record, tables_in
from .work import Work, given


@dataclass(frozen=True)
class Edit:
    """Replaces `old`, which must occur once, or else the body of `function`."""

    file: str
    new: str
    old: str | None = None
    function: str | None = None


@dataclass(frozen=True)
class Claim:
    """A change to the solution, and what the grader must say to it."""

    name: str
    fails: str | None = None  # the test that must fail; without one, full marks
    says: str = ""  # a regular expression, to be found in that test's output
    arch: str | None = None
    folder: str | None = None  # in the lab's proof/: files that take the place of the solution's
    edit: Sequence[Edit] = ()
    tasks: int = 0  # so many of the handout's tasks are right, and their tests must pass
    undone: Sequence[str] = ()  # what is as in the starter: "FILE", or "FILE:FUNCTION"


TASK = re.compile(r"^(\d+)\. \*\*.*?\*\*\s+\((.*?)\)", re.M)
SOLUTION, STARTER = Claim("solution"), Claim("starter")


def read(lab: Lab) -> dict[str, Any]:
    if starter.is_withheld(lab):
        raise BatonError(f"this is a student edition, which has no solution for {lab.name}")
    path = lab.home / "proof/proof.toml"
    return read_toml(path) if path.exists() else {}


def claims(lab: Lab, arch: str) -> list[Claim]:
    path = lab.home / "proof/proof.toml"
    table = read(lab)

    def claim(entry: dict[str, Any]) -> Claim:
        where = f"{path}: '{entry.get('name', '')}'"
        edits = [record(Edit, where, edit) for edit in tables_in(entry, "edit", list, where)]
        return record(Claim, where, entry, edit=edits)

    right, wrong = ([*map(claim, tables_in(table, k, list, str(path)))] for k in ("right", "wrong"))
    if any(claim.fails for claim in right) or not all(c.fails and c.says for c in wrong):
        raise BatonError(f"{path}: each wrong solution needs `fails` and `says`, and no right one")
    return [SOLUTION, STARTER, *(c for c in (*right, *wrong) if c.arch in (None, arch))]


def work_of(lab: Lab, arch: str, claim: Claim) -> Work:
    original = given(lab, arch, solved=claim != STARTER)
    texts = {name: text.decode() for name, text in original.files.items()}
    for name in texts if claim.folder else ():
        if (path := lab.home / "proof" / str(claim.folder) / name).exists():
            texts[name] = path.read_text(encoding="utf-8")
    for path in (lab.home / "proof" / claim.folder).rglob("*.[ch]") if claim.folder else ():
        if lab.has_whole_programs:
            texts[str(path.relative_to(lab.home / "proof" / str(claim.folder)))] = starter.text_of(
                path
            )
    for entry in claim.undone:
        name, _, function = entry.format(arch=arch).partition(":")
        where = f"{lab.name}, {claim.name}: {name}"
        if name not in texts or name not in lab.files:
            raise BatonError(f"{where} is not one of the lab's files")
        text = starter.starter(lab, lab.files[name])
        if function:
            body = starter.find_function(text, function, where)["body"]
            text = starter.replace_body(texts[name], function, body, where)
        texts[name] = text
    for edit in claim.edit:
        edit = dataclasses.replace(edit, file=edit.file.format(arch=arch))
        if edit.file not in texts:
            raise BatonError(f"{lab.name}, {claim.name}: the solution has no file {edit.file}")
        texts[edit.file] = _edited(texts[edit.file], edit, f"{lab.name}, {claim.name}: {edit.file}")
    return dataclasses.replace(original, files={name: t.encode() for name, t in texts.items()})


def _edited(text: str, edit: Edit, where: str) -> str:
    if edit.function and edit.old is None:
        return starter.replace_body(text, edit.function, edit.new, where)
    start, end = 0, len(text)
    if edit.function:
        start, end = starter.find_function(text, edit.function, where).span("body")
    if not edit.old or text.count(edit.old, start, end) != 1:
        raise BatonError(f"{where} does not hold this exactly once: {edit.old}")
    return text[:start] + text[start:].replace(edit.old, edit.new, 1)


def tests_of_tasks(lab: Lab, count: int) -> list[str]:
    """The tests that the handout names in its first tasks, and not again in a later one."""
    tasks = (lab.home / "README.md").read_text("utf-8").partition("## Tasks")[2].split("\n## ")[0]
    last = {
        name: int(number)
        for number, names in TASK.findall(tasks)
        for name in re.findall(r"`(.*?)`", names)
    }
    return [test.name for test in lab.tests if last.get(test.name, count + 1) <= count]


def mismatch(lab: Lab, arch: str, claim: Claim) -> tuple[str | None, Report]:
    """Why the claim is false, if it is."""
    work = work_of(lab, arch, claim)
    if claim == SOLUTION:  # a slower design must fit too
        tests = [dataclasses.replace(t, instructions=t.instructions // 2) for t in lab.tests]
        work = dataclasses.replace(work, lab=dataclasses.replace(lab, tests=tests))
    done = tests_of_tasks(lab, claim.tasks)
    only = [*done, claim.fails] if claim.fails else done
    report = grade(work, only, trusts_host=True)
    texts = [f"{o.test.name}: {o.output}" for o in report.outcomes if o.verdict != "passed"]
    said = "\n".join(texts)
    if not report.is_complete:
        return f"it could not be graded\n{said}", report
    if re.search("does not (compile|link):", said):
        return f"it does not build\n{said}", report
    if claim == STARTER:
        passed = [outcome.test.name for outcome in report.outcomes if outcome.score]
        return f"it earns marks for {', '.join(passed)}" if passed else None, report
    with_driver = (outcome for outcome in report.outcomes if not lab.is_whole(outcome.test))
    unfinished = [gap.text for outcome in with_driver for gap in outcome.gaps if gap.is_budget]
    if not claim.fails and unfinished and not texts:
        return "a search does not finish; make it smaller\n" + "\n".join(unfinished), report
    if not claim.fails:
        return f"it loses marks\n{said}" if texts else None, report
    if any(o.verdict != "passed" and o.test.name in done for o in report.outcomes):
        return f"it fails a test of tasks 1 to {claim.tasks}\n{said}", report
    if not texts:
        return f"it passes {claim.fails}", report
    is_right_reason = any(re.search(claim.says, o.detail) for o in report.outcomes)
    return None if is_right_reason else f"it fails, but not with /{claim.says}/\n{said}", report


def mismatch_in_edition(tree: Path, lab: Lab, arch: str, claim: Claim) -> str | None:
    """Why a right solution loses marks in the student edition at `tree`, if it does."""
    with scratch_folder() as scratch:
        folder.start(lab, scratch / "work", arch)
        for name, text in work_of(lab, arch, claim).files.items():
            (scratch / "work" / name).write_bytes(text)
        done = subprocess.run(
            [tree / "tools/baton", "lab", "grade", scratch / "work"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            preexec_fn=die_with_parent(),
        )
    return None if f"Score: {lab.points}/" in done.stdout else done.stdout + done.stderr


@contextlib.contextmanager
def workers() -> Iterator[multiprocessing.pool.Pool]:
    """One process for each core."""
    cores = len(os.sched_getaffinity(0))
    with multiprocessing.get_context("fork").Pool(cores, die_with_parent()) as pool:
        yield pool
        # Leaving the block sends SIGTERM. A worker that is just falling asleep would miss that.
        pool.close()
        pool.join()
