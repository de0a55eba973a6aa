"""`baton lab`: what students and instructors do with the labs."""

import argparse
import contextlib
import json
import os
import shlex
import shutil
import signal
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..common import outputs
from ..common.errors import STATUS_CANNOT_RUN, BatonError, MissingTool
from ..common.text import LAYOUT, printable
from ..common.tree import ARCHITECTURES, ROOT
from ..lab import FORMAT, folder, grade, here, manifest, upgrade, work
from ..machine.boot import Machine
from . import lab_instructor

LABELS = {"passed": "ok", "failed": "FAILED", "skipped": "not run", "ungraded": "NOT GRADED"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def action(name: str, function: object, summary: str) -> Any:
        each = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        each.set_defaults(action=function)
        return each.add_argument

    add = action("list", list_labs, "list the labs")
    add("course", metavar="DIR", type=Path, nargs="?", help="a folder of labs; default: Baton's")
    add("--json", action="store_true", help="print JSON")

    add = action("start", start, "make a working folder with a lab's handout and starter code")
    add("lab", metavar="LAB", help="its name, its number or its folder")
    add("place", metavar="DIR", type=Path, help="a new or empty folder")
    add("--arch", choices=ARCHITECTURES, default=Machine.arch, help="default: %(default)s")
    add("--solution", action="store_true", help="with the solution in place of the starter")

    add = action("grade", grade_one, "grade a working folder, or an archive of one")
    add("place", metavar="DIR", type=Path, nargs="?", help="default: the one that you are in")
    add("--json", type=Path, metavar="FILE", help="also write Gradescope's results.json")
    add("--only", action="append", default=[], metavar="TEST", help="run just this test")
    add("--arch", choices=ARCHITECTURES, help="default: the folder's")
    add("--lab", metavar="LAB", help="default: the folder's")

    add = action("upgrade", upgrade_one, "bring a folder of an earlier release up to date")
    add("place", metavar="DIR", type=Path, nargs="?", help="default: the one that you are in")

    lab_instructor.add_actions(action)


def main(options: argparse.Namespace) -> int:
    # A session would pass Ctrl-C on to the guest, and the test that it ended would count as failed.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *signal_args: signal.default_int_handler(*signal_args))
    status: int = options.action(options)
    return status


def list_labs(options: argparse.Namespace) -> int:
    homes = manifest.homes_in(options.course or manifest.LABS)
    if options.course and not homes:
        raise BatonError(f"no folder in {options.course} has a lab.toml")
    labs, faults = [], []
    for home in homes:
        try:
            labs.append(manifest.read(home.name, home / "lab.toml", home.resolve()))
        except MissingTool:
            raise
        except (BatonError, OSError) as error:
            faults.append(str(error))
    if options.json:
        rows = [{"name": x.name, "title": x.title, "hours": x.hours} for x in labs]
        print(json.dumps(rows, indent=2))
    else:
        width = max((len(lab.name) for lab in labs), default=0)
        for lab in labs:
            print(printable(f"{lab.name:{width}}  {lab.hours} h  {lab.title}"))
    for fault in faults:
        print(f"baton: left out a lab: {printable(fault)}", file=sys.stderr)
    return 0


def start(options: argparse.Namespace) -> int:
    lab = manifest.find(options.lab)
    folder.start(lab, options.place, options.arch, options.solution)
    files = ", ".join(file.name for file in lab.files_for(options.arch))
    print(f"{lab.title}, on {options.arch}. The handout is README.md; you edit {files}.")
    commands = [f"cd {shlex.quote(str(options.place))}", "baton lab grade"]
    if os.path.realpath(shutil.which("baton") or "") != str(ROOT / "tools/baton"):
        commands.insert(0, f"export PATH={shlex.quote(str(ROOT / 'tools'))}:$PATH")
    print("\n".join(f"  {printable(command)}" for command in commands))
    return 0


def upgrade_one(options: argparse.Namespace) -> int:
    lines = upgrade.upgrade(options.place or here.folder() or Path())
    print("\n".join(map(printable, lines)) or "There is nothing to upgrade.")
    return 0


def grade_one(options: argparse.Namespace) -> int:
    def attempt(version: work.Work) -> grade.Report:
        print(f"{version.lab.name} on {version.arch}", flush=True)
        return grade.grade(version, options.only, OutcomePrinter())

    with _results_file(options.json) as results:
        try:
            lab = manifest.find(options.lab) if options.lab else None
            found = work.read(options.place or here.folder() or Path(), lab, options.arch)
            grade.chosen_tests(found.lab, options.only)
            report = grade.grade_best(found, attempt)
        except (BatonError, OSError) as error:
            results.update(grade.not_graded(BatonError(error)))
            raise
        results.update(report.as_results())
    _offer_upgrade(report.work.place)
    print(printable("\n".join([*report.notes, *report.doubts, report.summary()]), keep=LAYOUT))
    if not report.is_complete:
        return STATUS_CANNOT_RUN
    return 0 if all(outcome.verdict == "passed" for outcome in report.outcomes) else 1


def _offer_upgrade(place: Path) -> None:
    with contextlib.suppress(BatonError):  # an archive, or files without a sound record
        if work.record_in(place).format < FORMAT:
            print("An earlier release made this folder, and it works as it is.")
            print("`baton lab upgrade` gives it today's Makefile and the kernel's new names.")


@contextlib.contextmanager
def _results_file(path: Path | None) -> Iterator[dict[str, Any]]:
    """Writes the results however grading ends, so that an older score cannot pass for this one."""
    results = grade.not_graded(BatonError(grade.UNFINISHED))
    if path:
        outputs.check_destination(path, grade.RESULTS_FILE, "--json")
        if not outputs.is_stream(path):
            outputs.write(path, grade.as_file(results))
    try:
        yield results
    finally:
        if path:
            outputs.write(path, grade.as_file(results))


class OutcomePrinter:
    """Prints each outcome as it comes. A reason that several tests share is given once."""

    def __init__(self) -> None:
        self._told: dict[str, str] = {}

    def __call__(self, outcome: grade.Outcome) -> None:
        test = outcome.test
        line = f"{outcome.score:3}/{test.points:<3} {test.name}: {LABELS[outcome.verdict]}"
        if outcome.verdict == "skipped":
            line += f" (needs {', '.join(test.needs)})"
        elif outcome.gaps:
            line += f", but not proved\n{textwrap.indent(outcome.detail, ' ' * 8)}"
        elif outcome.verdict != "passed":
            first = self._told.setdefault(outcome.detail, test.name)
            text = outcome.output if first == test.name else f"For the same reason as {first}."
            line += f"\n{textwrap.indent(text, ' ' * 8)}\n"
        print(line, flush=True)
