"""Grades every mutant of a lab's solutions. Each must lose marks, or be listed as equivalent."""

import dataclasses
import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..common import packages
from ..common.errors import BatonError, MissingTool
from ..common.tree import ARCHITECTURES, ROOT, scratch_folder
from . import mutants, proof, starter, steps
from .builder import Builder
from .confine import Failed, Unbuildable
from .manifest import File, Lab, Search, Test
from .tables import record, tables_in
from .work import Work

HALVES = re.compile(r"^#ifdef __x86_64__\n(.*?)^#else\n(.*?)^#endif\n", re.M | re.S)


@dataclass(frozen=True)
class Equivalent:
    """Mutants that keep every promise of the handout."""

    why: str
    mutants: Sequence[str]


@dataclass(frozen=True)
class Mutant:
    name: str
    file: File
    work: Work


def all_of(lab: Lab, usual_arch: str) -> list[Mutant]:
    """A file that differs between the architectures is mutated on both."""
    found = []
    for arch in ARCHITECTURES:
        designs = {
            one.folder: one for one in proof.claims(lab, arch) if one.folder and not one.fails
        }
        for claim in (proof.SOLUTION, *designs.values()):
            work = proof.work_of(lab, arch, dataclasses.replace(claim, edit=()))
            for file in lab.files_for(arch):
                text = work.files[file.name].decode()
                own = HALVES.sub(rf"\{1 if arch == 'x86_64' else 2}", text)
                if claim.folder and text == starter.solution(lab, file):
                    continue
                if arch != usual_arch and not file.arch and own == text:
                    continue
                place = f"{claim.folder or (arch if own != text else '')}/{file.name}".lstrip("/")
                given = starter.starter(lab, file)
                if not lab.is_batons and file.name.endswith((".c", ".h")):
                    own, given = _laid_out(own), _laid_out(given)
                made = mutants.of(own, given, every_kind=not claim.folder)
                for name, mutated in made.items():
                    files = {**work.files, file.name: mutated.encode()}
                    changed = dataclasses.replace(work, files=files)
                    found.append(Mutant(f"{place} {name}", file, changed))
    return found


def _laid_out(text: str) -> str:
    """Mutants are made line by line, so they need C in Baton's layout."""
    if not (tool := shutil.which("clang-format")):
        raise MissingTool(f"mutants need clang-format; {packages.advice('format')}")
    command = [tool, f"--assume-filename={ROOT / 'lab.c'}"]
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8")
    if done.returncode != 0:
        raise BatonError(f"clang-format failed: {done.stderr.strip()}")
    return done.stdout


def equivalents(lab: Lab) -> set[str]:
    where = str(lab.home / "proof/proof.toml")
    tables = tables_in(proof.read(lab), "equivalent", list, where)
    return {name for table in tables for name in record(Equivalent, where, table).mutants}


def judge_all(lab: Lab, arch: str, only: str) -> Iterator[tuple[str, str, str]]:
    """Gives each mutant's name, a verdict, and what the verdict rests on."""
    listed, every = equivalents(lab), all_of(lab, arch)
    for name in sorted(listed - {mutant.name for mutant in every}):
        yield name, "WRONG", "it is listed as equivalent, but there is no such mutant"
    chosen = [mutant for mutant in every if re.search(only, mutant.name)]
    # If a right solution lost marks, then all of its mutants would, and prove nothing.
    claims = [] if only else proof.claims(lab, arch)
    right = [c for c in claims if c == proof.SOLUTION or (c.folder and not (c.fails or c.tasks))]
    with proof.workers() as pool:
        proofs = [pool.apply_async(proof.mismatch, (lab, arch, claim)) for claim in right]
        for mutant, (verdict, detail) in zip(chosen, pool.imap(_try, chosen)):
            if verdict == "passes" and mutant.name in listed:
                verdict = "equivalent"
            elif verdict == "passes":
                verdict, detail = "WRONG", "it passes every test"
            elif mutant.name in listed:
                verdict, detail = "WRONG", f"it is listed as equivalent, but {verdict}: {detail}"
            yield mutant.name, verdict, detail
        for claim, outcome in zip(right, proofs):
            if mismatch := outcome.get()[0]:
                yield claim.name, "WRONG", mismatch.splitlines()[0]


def _concerns(test: Test, mutant: Mutant) -> bool:
    program = mutant.work.lab.programs.get(test.run.partition(" ")[0])
    names = [name.format(arch=mutant.work.arch) for name in program.sources] if program else []
    file = mutant.file
    return file.name in names or file.replaces_kernel_code or file.name.endswith(".h")


def _steps(mutant: Mutant) -> list[tuple[Test, steps.Step]]:
    """Stress tests are left out, for a fault that only they find is found by luck. The order is the
    one in which most mutants fail soonest: the first step, and then the searches."""
    found = []
    for test in (test for test in mutant.work.lab.tests if _concerns(test, mutant)):
        if test.stress:
            test = dataclasses.replace(test, seeds=(), seeded_cpus=(), cpus=())
        found += [(test, step) for step in steps.steps_of(test, mutant.work.arch)]
    return found[:1] + sorted(found[1:], key=lambda pair: not isinstance(pair[1], Search))


def _try(mutant: Mutant) -> tuple[str, str]:
    with scratch_folder() as scratch:
        builder = Builder(mutant.work, scratch)
        for test, step in _steps(mutant):
            try:
                steps.take(builder, test, step)
            except Unbuildable:
                return "does not build", ""
            except Failed:
                return "loses marks", test.name
            except BatonError as error:
                return "WRONG", f"{test.name} could not be graded: {str(error).splitlines()[0]}"
    return "passes", ""
