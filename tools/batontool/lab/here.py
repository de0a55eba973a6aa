"""What `run`, `check`, `debug` and `shell` do differently inside a lab's working folder.

Every command asks, and few are in a folder, so the rest of the package is imported only then.
"""

import atexit
import functools
import json
import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.errors import BatonError
from ..machine.boot import Boot, Machine, prepare_boot
from ..program import build, gcc_flags, target
from ..program.compile import Sources
from . import RECORD

if TYPE_CHECKING:
    from .builder import Builder
    from .work import Work


def folder() -> Path | None:
    """The working folder that the current directory is in."""
    try:
        current = Path.cwd()
    except OSError:
        return None
    places = (current, *current.parents)
    return next((place for place in places if os.path.isfile(place / RECORD)), None)


@functools.cache
def work() -> "Work | None":
    place = folder()
    if not place:
        return None
    from .work import in_folder

    return in_folder(place)


def default_arch() -> str:
    found = work()
    return found.arch if found else Machine.arch


def resolve(words: Sequence[str], line: gcc_flags.Line) -> target.Target:
    """As target.resolve(), but TARGET may also name one of the lab's programs."""
    given = target.without_separator(words)
    if not given or not _is_program(given[0]):
        return target.resolve(words, line)
    name, arguments = given[0], target.without_separator(given[1:])
    return target.Target([name, *arguments], code=_code(name), lab_program=name)


def _is_program(word: str) -> bool:
    """Whether TARGET names one of the lab's programs."""
    found = work()
    if not found:
        return False
    for program in (each for each in found.lab.programs.values() if not each.own_main):
        mine = (found.place / name for name in program.sources if name in found.files)
        if any(os.path.abspath(word) == str(path) for path in mine):
            cases = ", ".join(found.lab.cases(program.name))
            raise BatonError(
                f"{word} is part of the lab's program '{program.name}'. In place of the file,"
                f" name that and one of its cases: {cases}"
            )
    return word in found.lab.programs


def _builder(machine: Machine, scratch: Path) -> "Builder":
    from .builder import Builder
    from .work import in_folder

    place = folder()
    assert place
    return Builder(in_folder(place, machine.arch), scratch, for_student=True)


def _code(name: str) -> Sources | None:
    """The C files of a lab's program, for `check`; None if it is part of the kernel."""
    from .builder import sources_of

    found = work()
    assert found
    program = found.lab.programs[name]
    if program.kernel:
        return None
    return sources_of(found, program, _migrated_copy(found) if found.is_migrated else found.place)


def _migrated_copy(found: "Work") -> Path:
    """It lasts until the command ends. Reports name the student's own files."""
    place = Path(tempfile.mkdtemp(prefix="baton-"))
    atexit.register(shutil.rmtree, place)
    for name, text in found.files.items():
        origin = json.dumps(str(found.place / name), ensure_ascii=False)
        (place / name).parent.mkdir(exist_ok=True)
        (place / name).write_bytes(os.fsencode(f"#line 1 {origin}\n") + text)
    return place


def checks_kernel(name: str) -> bool:
    """Whether `check` must link a lab's program with the kernel's files. Raises for a driver."""
    found = work()
    assert found
    if found.lab.programs[name].kernel:
        others = [test.run for test in found.lab.tests if test.check]
        advice = f", or `baton check {others[0]}`" if others else ""
        raise BatonError(f"'{name}' is linked into the kernel; use `baton run`{advice}")
    return found.lab.programs[name].checks_kernel


def memory_model(chosen: target.Target) -> str | None:
    """That of the rubric's first search of this case. A driver may be right under no weaker one."""
    found = work()
    if not found or not chosen.lab_program or found.lab.programs[chosen.lab_program].own_main:
        return None
    for test in found.lab.tests:
        program, _, case = test.run.partition(" ")
        for search in test.check:
            if list(chosen.arguments) == [program, search.case or case]:
                return search.memory_model
    return None


def boot(chosen: target.Target, machine: Machine, scratch: Path, in_kernel: bool) -> Boot:
    """As prepare_boot(), but with the student's files in the program or in the kernel."""
    if chosen.lab_program:
        from .builder import machine_for

        builder, arguments = _builder(machine, scratch), chosen.arguments
        return builder.boot(arguments, machine_for(builder.work, arguments, machine))
    if in_kernel or not work():
        return prepare_boot(chosen, machine, scratch, in_kernel)
    program = target.build_program(chosen, machine.arch, scratch)
    return Boot(machine, kernel(machine, scratch), program, chosen.arguments)


def kernel(machine: Machine, scratch: Path) -> build.Kernel:
    """The student's kernel in the folder of a kernel lab, and elsewhere the usual one."""
    if work():
        return _builder(machine, scratch).kernel(machine.checked)
    return build.kernel(machine.arch, scratch, machine.checked)
