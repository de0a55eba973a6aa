"""Baton's extension to gdb: the `baton` commands, pretty-printers, and help at each stop.

It runs in gdb's own Python, and reads the kernel through its debugging information.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import gdb

from . import calling, calls, catching, commands, frames, kernel, names, printers, refusals, replay
from . import riscv, running, signals, stops, thread_locals

SETTINGS = (
    "confirm off",
    "osabi none",  # as the stub says, but a program's ELF header would overrule that
    "print entry-values no",  # GCC's are sometimes wrong in inlined code
    "print thread-events off",
    "print inferior-events off",
    "print symbol-loading off",
    "remotetimeout 120",  # `run` boots a machine, and the host may be busy
    "disable-randomization off",
    "startup-with-shell off",
    "auto-connect-native-target off",  # `run` must never start the program on this computer
    "sysroot /",  # after an exec, the new program's file is on this computer
)
_first_file = ""


def _quoted(path: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", path) + '"'


def load(
    kernel_file: str, program_file: str | None, has_others: bool, arguments: list[str]
) -> None:
    """`has_others` says that there are more programs, which an exec may bring."""
    global _first_file
    _first_file = program_file or kernel_file
    for setting in SETTINGS:
        gdb.execute(f"set {setting}")
    # A student edition's prebuilt objects name their sources from Baton's root.
    gdb.execute(f"directory {_quoted(str(Path(__file__).parents[2]))}", to_string=True)
    gdb.execute(f"file {_quoted(_first_file)}", to_string=True)
    if program_file:
        gdb.execute(f"add-symbol-file {_quoted(kernel_file)}", to_string=True)
    if has_others:
        gdb.execute("set breakpoint pending on")
    for command in ("run", "start", "starti"):
        gdb.execute(f"define hook-{command}\npython batongdb.load_first_program()\nend")
    gdb.execute("define set hookpost-follow-fork-mode\npython batongdb.tell_fork_mode()\nend")
    gdb.execute("define hook-stop\npython batongdb.stops.prepare()\nend")
    if replay.is_on():
        gdb.execute("skip -gfile tools/checker/*/*", to_string=True)
    else:
        signals.register()
    commands.register()
    running.register(arguments)
    calling.register()
    catching.register()
    refusals.register(has_others, replay.is_on())
    names.register()
    thread_locals.register()
    printers.register()
    frames.register()
    riscv.register()
    gdb.events.breakpoint_created.connect(stops.prefer_program)
    gdb.events.stop.connect(stops.explain)


def attach(address: str) -> None:
    """Without a word about where the machine stands: that is not yet where the user will start."""
    with _quietly():
        gdb.execute(f"target extended-remote {address}", to_string=True)
    stops.lock_steps()
    tell_fork_mode()
    signals.tell_server()


def tell_fork_mode() -> None:
    with contextlib.suppress(gdb.error):  # not yet attached
        gdb.execute(f"monitor fork {gdb.parameter('follow-fork-mode')}", to_string=True)


def load_first_program() -> None:
    """`run` always starts that one, whatever an exec or gdb's `file` has loaded since."""
    if gdb.current_progspace().filename != _first_file:
        if kernel.ask("monitor image").strip() in ("program", "builtin"):  # there was no exec
            print("baton: `run` starts the program that `baton debug` was given, and no other.")
        gdb.execute(f"file {_quoted(_first_file)}", to_string=True)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with contextlib.suppress(gdb.error):  # older than gdb 12
        gdb.execute("set suppress-cli-notifications on")
    try:
        yield
    finally:
        with contextlib.suppress(gdb.error):
            gdb.execute("set suppress-cli-notifications off")


def run_to(function: str) -> None:
    """A program without symbols stays at its entry. This takes none of the breakpoints' numbers."""
    symbol = gdb.lookup_global_symbol(function)
    try:
        gdb.parse_and_eval(f"&{function}")
        is_ahead = gdb.newest_frame().name() != function
    except gdb.error:
        is_ahead = False
    if not is_ahead or calls.run_to(calls.start_of(symbol) if symbol else function):
        gdb.execute("frame")
