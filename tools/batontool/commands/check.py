"""`baton check`: searches a program's schedules for a bug, explains it, and replays it."""

import argparse
import json
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from .. import check, trace
from ..check import tokens
from ..check.own_input import OwnInput
from ..check.progress import Progress
from ..common.errors import STATUS_CANNOT_RUN, BatonError
from ..common.expected import Expected
from ..common.text import printable
from ..common.tree import ARCHITECTURES, scratch_folder
from ..lab import here
from ..machine.boot import MEMORY_RANGE, SEED_RANGE, Machine
from ..machine.console import Capture
from ..machine.files import Files
from ..run.missing import Notes, is_special
from .options import add_target, files_from, seconds, target_from, whole_number

if TYPE_CHECKING:
    from ..check.seeded.result import KernelResult

USAGE_STATUS = "2"  # of a shipped program


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, check.Settings()
    add("--arch", choices=ARCHITECTURES, default=here.default_arch(), help="default: %(default)s")
    add("--no-races", action="store_true", help="look only for real failures, not for data races")
    add("--fair", action="store_true", help="starvation fails even in an endless program")
    add(
        "--memory-model",
        choices=("sc", "tso", "c11"),
        help="tso adds x86's store buffers, and c11 C11's weak orders; default: c11 if the program"
        " has weak orders, and otherwise sc",
    )
    add("--time", type=seconds, metavar="SECONDS", help=f"the budget; default: {usual.seconds:g}")
    add(
        "--schedules",
        type=whole_number(1, 10**15),
        metavar="N",
        help="the budget, in place of a time: the same search on any machine",
    )
    add(
        "--depth",
        type=whole_number(10, 10**9),
        default=usual.depth,
        metavar="STEPS",
        help="how far to follow threads that loop for ever; default: %(default)s",
    )
    add(
        "--seed",
        type=whole_number(*SEED_RANGE),
        default=0,
        metavar="N",
        help="other random guesses",
    )
    add("--expect", type=Path, metavar="FILE", help="standard output must equal this file")
    add("--any-order", action="store_true", help="with --expect: the lines may come in any order")
    add("--replay", metavar="TOKEN", help="run the one schedule that a report named")
    add("--json", action="store_true", help="print only one JSON object")
    add(
        "--in-kernel",
        action="store_true",
        help="the files use or replace kernel/sync and kernel/ipc",
    )
    add("--in-qemu", action="store_true", help="run on Baton even if this machine could run it")
    add(
        "--memory",
        type=whole_number(*MEMORY_RANGE),
        default=Machine.memory,
        metavar="MB",
        help="for QEMU; default: %(default)s",
    )
    add("--timeout", type=seconds, metavar="SECONDS", help="the same as --time")
    add("--cpus", type=whole_number(1, 8), metavar="N", help="no effect: each thread has a CPU")
    trace.add_argument(parser)
    add_target(parser)


def main(options: argparse.Namespace) -> int:
    if options.any_order and not options.expect:
        raise BatonError("--any-order is for the lines of --expect FILE; give that too")
    expected = Expected.read(options.expect, options.any_order) if options.expect else None
    with scratch_folder() as scratch:
        engines = engines_for(options, Machine(options.arch, memory=options.memory), scratch)
        files = files_from(options, scratch)
        result = _run(engines, options, files, expected)
        _note_missing(result, files, options)
        if options.json:
            print(json.dumps(result.as_json()))
        else:
            on_terminal = os.isatty(1)
            width = shutil.get_terminal_size().columns if on_terminal else check.reporting.WIDTH
            colour = on_terminal and not os.environ.get("NO_COLOR") and _is_capable_terminal()
            text = check.report(result, _command(options, result), width, colour)
            sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
        if options.trace:
            _write_trace(result, options.trace)
        result.save(files)  # last, since it may replace a file that each run is given
    return {"ok": 0, "bug": 1, "unchecked": STATUS_CANNOT_RUN}[result.verdict]


def engines_for(options: argparse.Namespace, machine: Machine, scratch: Path) -> check.Engines:
    if options.replay is not None:
        tokens.parse(options.replay)  # before the wait for the compiler
    chosen = target_from(options)
    if chosen.shipped and (options.include or options.define or options.in_kernel):
        raise BatonError(
            f"-I, -D and --in-kernel are for .c files, and {chosen.shipped} is shipped"
        )
    in_kernel = here.checks_kernel(chosen.lab_program) if chosen.lab_program else options.in_kernel
    return check.Engines(chosen, machine, scratch, here.kernel, in_kernel)


def _run(
    engines: check.Engines, options: argparse.Namespace, files: Files, expected: Expected | None
) -> "check.Result | KernelResult":
    limits = [limit for limit in (options.time, options.timeout) if limit]
    budget = min(limits, default=None if options.schedules else check.Settings.seconds)
    progress = Progress(options.schedules, budget)
    settings = check.Settings(
        races=not options.no_races,
        fair=options.fair,
        memory_model=options.memory_model or here.memory_model(target_from(options)),
        schedules=options.schedules,
        seconds=budget,
        depth=options.depth,
        seed=options.seed,
        in_qemu=options.in_qemu,
        memory=options.memory,
        input=OwnInput(),
        files=files,
        demand=check.Demand(expected),
        sample=bool(options.trace),
        watch=progress if os.isatty(2) and _is_capable_terminal() else None,
    )
    try:
        if options.replay is not None:
            return engines.replay(options.replay, settings)
        result = engines.search(settings)
    finally:
        progress.clear()
    if isinstance(result, check.Result) and result.kind == "exit":
        if result.story.failure["text"] == USAGE_STATUS and target_from(options).shipped:
            raise BatonError(result.output.strip())
    return result


def _note_missing(
    result: "check.Result | KernelResult", files: Files, options: argparse.Namespace
) -> None:
    code = target_from(options).code
    notes = Notes(files, code.first.parent if code else None)
    models = result if isinstance(result, check.Result) else result.models
    said = []
    for record in models.records if models else ():
        if models and record["record"] == "missing":
            path = os.fsdecode(record["path"].encode("latin-1"))
            said.append(notes.about("file", models.program.arguments[0], path))
            if result.verdict == "ok" and is_special(path):
                result.withdraw(
                    f"the program opens {printable(path)}, which is a pipe, a socket or a device"
                    " on your computer, and the checker has no such files"
                )
    said += [] if isinstance(result, check.Result) else result.notes
    os.write(2, "".join(dict.fromkeys(said)).encode())


def _write_trace(result: "check.Result | KernelResult", path: Path) -> None:
    if isinstance(result, check.Result):
        if result.schedules:
            trace.write_schedule(result.timeline(), path)
    elif result.shown:
        trace.record(result.boot, Capture(), None, path)


def _is_capable_terminal() -> bool:
    return os.environ.get("TERM") != "dumb"


def _command(options: argparse.Namespace, result: "check.Result | KernelResult") -> str:
    """The command without the options that only steer a search: a token has those in it."""
    words = ["baton", "check"]
    words += ["--arch", options.arch] if options.arch != here.default_arch() else []
    words += ["--in-kernel"] if options.in_kernel else []
    words += ["--expect", str(options.expect)] if options.expect else []
    words += ["--any-order"] * options.any_order
    words += [f"-I{folder}" for folder in options.include or ()]
    words += [f"-D{define}" for define in options.define or ()]
    words += [f"-L{folder}" for folder in options.libraries or ()]
    words += ["-o", options.name] if options.name else []
    words += options.gcc_line.flags + ["--make"] * options.make
    words += [word for name in options.file for word in ("--file", name)]
    words += [word for name in options.programs for word in ("--with", name)]
    remark = "  # with the same input" if result.reads_input else ""
    return printable(shlex.join([*words, *options.words])) + remark
