"""Takes one case of a lab's program through the checker, on the host if that is possible."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path

from .. import check, measure
from ..check.program import CHECKER_FLAGS, KERNEL_FOLDERS, MEASURE_FLAGS, CannotSee
from ..check.result import counted
from ..check.runner import Place, runs_here
from ..common import host
from ..common.errors import BatonError
from ..common.tree import ARCHITECTURES
from ..program.compile import COMPILE_FLAGS
from ..program.sources import INCLUDE
from ..program.target import Target
from ..symbols.files import short_name
from . import own_files, starter
from .builder import Builder, Gap, sources_of
from .confine import Failed, Unbuildable
from .manifest import Lab, Program, Search
from .runs import SCREEN

MEASURED_STEPS = 500_000
WALL_SECONDS = 300
HOST_MEMORY = 2048  # MB, for a search on the host
COUNTED_SPIN = "But a loop that spins was interrupted only in its first two rounds."
NO_CYCLES = "But a number keeps growing, so the search for starvation has no end."
HIDING = re.compile(rb"no_sanitize\w*|\.text\.unchecked|__OPTIMIZE__")
ASSEMBLY = re.compile(rb"\b(__)?asm(__)?\b")

Lines = dict[str, dict[int, bytes]]  # by file and line


def search_case(builder: Builder, arguments: Sequence[str], search: Search) -> None:
    """Raises Failed if the search finds a bug, and BatonError if it could not look for one."""
    program = builder.work.lab.programs[arguments[0]]
    words = [program.name, search.case or arguments[1]]
    maker, built = builder.once(("check", program.name), lambda: _build(builder, program))
    settings = check.Settings(
        races=search.races,
        fair=search.fair,
        to_finish=not search.random,
        guesses_only=search.random,
        depth=search.steps if search.random else check.Settings.depth,
        memory_model=search.memory_model,
        schedules=search.schedules,
        seconds=None,
        longest=search.steps,
        timeout=WALL_SECONDS,
        host_memory=HOST_MEMORY,
    )
    command = f"baton check --arch {built.arch} {search.options} {' '.join(words)}"
    again = f"To see it again: {command}"
    try:
        result = check.search(dataclasses.replace(built, arguments=words), settings)
    except CannotSee as error:
        raise BatonError(f"{error}\n{again}") from None
    if result.kind:
        check_quotations(maker, program, result)
        raise Failed(_report(maker, result, command).replace(f"{maker.source_folder}/", ""))
    if result.verdict != "ok" and not result.counts["abandoned"]:
        if search.random:
            return None  # a large case may be too long for a slow design, and its start was right
        raise Failed(f"No schedule came to its end within {search.steps:,} steps.\n{again}")
    if why := result.why_not_enough:
        raise BatonError(f"The search could not judge this: {why}.\n{again}")
    if search.random or result.exhaustive or result.counts.get("all_cycles"):
        return
    if result.uncontrolled and result.schedules < search.schedules:
        why = f"But it leaves out {result.uncontrolled[0]}."
    elif result.counts.get("all_but_spins"):
        why = COUNTED_SPIN
    elif search.fair and result.counts.get("counts_up"):
        why = NO_CYCLES
    else:
        return note_unfinished(builder, command, result.schedules)
    builder.gaps.append(Gap(f"`{command}` found no bug. {why}", is_budget=False))


def note_unfinished(builder: Builder, command: str, schedules: int) -> None:
    note = f"`{command}` found no bug in {counted(schedules)}, but there are more."
    builder.gaps.append(Gap(note, is_budget=True))


def _report(builder: Builder, result: check.Result, command: str) -> str:
    """It opens with the student's line, and shows the last steps of the student's files."""
    names = {Path(name).name for name in builder.work.files}
    places = [place for place in result.locations if Path(place.file).name in names]
    steps = result.story.steps
    own = [step for step in steps if step.site and Path(step.site.location.file).name in names]
    failing = [step for step in own if step.thread == steps[-1].thread] or own
    places += [step.site.location for step in failing[-1:] if step.site]
    if own:
        del steps[1 : steps.index(own[0])]
    lines = check.report(result, command).splitlines()
    if places:
        lines.insert(0, f"At {Path(places[0].file).name}:{places[0].line}:")
    rule = next((at for at, line in enumerate(lines) if line.startswith("  +--")), None)
    if rule is not None and len(lines) > SCREEN:
        room = max(SCREEN - (len(lines) - lines.index("", rule)) - rule - 2, SCREEN // 3)
        if (cut := lines.index("", rule) - room) > rule + 2:
            lines[rule + 1 : cut] = ["  (the command below shows the earlier steps too)"]
    return "\n".join(lines)


def measure_case(builder: Builder, arguments: Sequence[str], cpus: int) -> measure.Figures:
    """For a hook. Raises Failed unless the case ran to its end on the model."""
    program = builder.work.lab.programs[arguments[0]]
    _, built = builder.once(("measure", program.name), lambda: _build(builder, program, True))
    again = f"To see it again: baton measure --cpus {cpus} {' '.join(arguments)}"
    built = dataclasses.replace(built, arguments=arguments)
    place = Place(timeout=WALL_SECONDS, host_memory=HOST_MEMORY)
    try:
        run = measure.run(built, cpus, place, MEASURED_STEPS)
    except CannotSee as error:
        raise Failed(f"It could not be measured: {error.why}.\n{again}") from None
    if run.trouble or run.left_out:
        why = run.trouble or f"the model cannot see {run.left_out[0]}"
        raise Failed(f"It could not be measured: {why}.\n{again}")
    return run


def checkable(builder: Builder, program: Program) -> check.Checkable:
    return builder.once(("check", program.name), lambda: _build(builder, program))[1]


def check_quotations(builder: Builder, program: Program, result: check.Result) -> None:
    """A report quotes the lines that the debugging information names, which assembly can forge."""
    given = {
        short_name(str(file))
        for file in sources_of(builder.work, program, builder.source_folder).files
    }
    solutions = {file.source for file in builder.work.lab.files.values()}
    folders: tuple[str, ...] = ("kernel/", "user/", "tools/checker/", "labs/common/")
    folders += (f"{short_name(str(builder.work.lab.home / 'tests'))}/",)
    for step in result.timeline()["steps"]:
        name = step["file"]
        if step["source"] and name not in given and not name.startswith(str(builder.source_folder)):
            if name in solutions or not name.startswith(folders):
                raise Failed(f"The checker found a bug, in code that claims to be from {name}.")


def _check_includes(builder: Builder) -> None:
    """The checker's build opens whatever looks like an #include, even under #if 0."""
    for name in own_files.in_use(builder.work):
        for quoted, angled in INCLUDE.findall(builder.work.files[name]):
            path = Path(os.fsdecode(quoted or angled))
            is_added = own_files.is_added_header(builder.work, name, path)
            if path.is_absolute() or (".." in path.parts and not is_added):
                raise Failed(f"{name} includes {path}. Name a header without / or .. before it.")


def _flags(program: Program, is_measured: bool) -> list[str]:
    folders = KERNEL_FOLDERS if program.checks_kernel else ()
    own = [CHECKER_FLAGS, MEASURE_FLAGS] if is_measured else [CHECKER_FLAGS]
    return [*COMPILE_FLAGS, *own, *(f"-I{folder}" for folder in folders)]


def _as_checked(builder: Builder, program: Program, is_measured: bool) -> Lines:
    """The lines of the student's files that #if and its kin leave for the checker."""
    flags = builder.user_flags(program, [*_flags(program, is_measured), "-fdirectives-only"])
    found: Lines = {}
    for source in sources_of(builder.work, program, builder.source_folder).files:
        if source.is_relative_to(builder.source_folder) or _has_header(builder):
            found = builder.auditor.own_lines(source, flags) | found
    return found


def _has_header(builder: Builder) -> bool:
    return any(name.endswith(".h") for name in builder.work.lab.files)


def _check_alike(builder: Builder, program: Program, checked: Lines, is_measured: bool) -> None:
    """The checker must get the same code as the other tests. The preprocessor is asked, so it does
    not matter how a macro is spelled or where it is defined."""
    flags = builder.kernel_flags() if program.checks_kernel else builder.user_flags(program)
    macros = ("-DBATON_MEASURE" if is_measured else "-DBATON_CHECK", "-D__SANITIZE_THREAD__")
    for name in builder.work.files:
        is_added_header = name.endswith(".h") and name not in builder.work.lab.files
        if is_added_header or Path(name).name not in checked:
            continue  # a header is seen where it is included
        source = builder.source_folder / name
        usual, told, kept = (
            builder.auditor.own_lines(source, [*flags, *extra])
            for extra in ((), macros, ["-fdirectives-only"])
        )
        for file, lines in usual.items():
            differing = {*(lines.items() ^ told.get(file, {}).items())}
            differing |= kept[file].items() ^ checked.get(file, kept[file]).items()
            differing |= {one for one in lines.items() if HIDING.search(one[1])}
            differing = {one for one in differing if not _is_given(builder, file, one[0])}
            if differing:
                raise Unbuildable(
                    f"{file}:{min(differing)[0]} is not the same under the checker as elsewhere."
                    " That hides code from the checker."
                )


def _is_given(builder: Builder, name: str, number: int) -> bool:
    """Whether the starter has this line too."""
    file = builder.work.lab.files.get(name)
    if not file:
        return False
    line = b"".join(builder.work.files[name].splitlines()[number - 1 : number])
    return line in starter.starter(builder.work.lab, file).encode().splitlines()


def fastest_arch(lab: Lab, arch: str) -> str:
    """Portable C is searched as the host's own code, which is many times faster than QEMU."""
    own = next(filter(runs_here, ARCHITECTURES), arch)
    is_portable = not any(file.arch for file in lab.files.values())
    return own if is_portable and host.has(own, "gcc") else arch


def _for_the_host(builder: Builder, program: Program, checked: Lines, is_measured: bool) -> Builder:
    arch = fastest_arch(builder.work.lab, builder.arch)
    if arch == builder.arch or any(map(ASSEMBLY.search, builder.work.files.values())):
        return builder
    work = dataclasses.replace(builder.work, arch=arch)
    other = builder.once("host", lambda: Builder(work, builder.scratch))
    return other if _as_checked(other, program, is_measured) == checked else builder


def _build(
    builder: Builder, program: Program, is_measured: bool = False
) -> tuple[Builder, check.Checkable]:
    # The checker's own build has no limits and no audit, so each file passes ours first.
    _check_includes(builder)
    checked = _as_checked(builder, program, is_measured)
    _check_alike(builder, program, checked, is_measured)
    if not program.own_main:
        builder = _for_the_host(builder, program, checked, is_measured)
    builder.user_objects(program, _flags(program, is_measured))
    target = Target([program.name], code=sources_of(builder.work, program, builder.source_folder))
    try:
        built = check.build(
            target, builder.arch, builder.new_folder(), program.checks_kernel, None, is_measured
        )
    except BatonError as error:
        if str(error).startswith("could not compile"):
            messages = str(error).partition(":")[2]
            raise Unbuildable(f"The program does not link:{messages}") from None
        raise
    if "opaque" in built.traits and not program.own_main:
        raise Unbuildable("Inline assembly hides code from the checker. Use <stdatomic.h>.")
    return builder, built
