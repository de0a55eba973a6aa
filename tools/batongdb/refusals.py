"""Commands that gdb would accept, and that would then do nothing or do harm. Each is replaced by
one that says why."""

from collections.abc import Callable

import gdb

from . import commands

ENVIRONMENT = "A program on Baton always starts with the same environment, PATH=/bin."
GOING_BACK = "Start `baton debug` with --seed N, and the reverse commands work without it."
REFUSED = {
    "attach": "Use `baton follow PID` to debug another of Baton's processes.",
    "checkpoint": f"Baton cannot copy a stopped process. {GOING_BACK}",
    "compile code": "gdb cannot compile for Baton. `print` and `call` evaluate an expression.",
    "core-file": "Baton writes no core files. A fatal signal stops in gdb instead.",
    "generate-core-file": "Baton writes no core files. `dump memory` saves a range of memory.",
    "load": "The program is loaded already. `run` starts it afresh.",
    "set cwd": "A program on Baton always starts in /. Use --file to put files there.",
    "set environment": ENVIRONMENT,
    "show environment": ENVIRONMENT,
    "set exec-wrapper": "Baton starts the program itself, and cannot use a wrapper.",
    "set inferior-tty": "Redirect instead, as in `run < /dev/pts/3 > /dev/pts/3`.",
}
# Each of these may keep its default.
FIXED = {
    "detach-on-fork": ("on", "Use `baton follow all` to stop in both processes."),
    "follow-exec-mode": ("same", "gdb has one inferior for the whole of Baton."),
}
NO_OTHER_PROGRAM = (
    "gdb stops at an exec only of a program that --with has given. Use `catch syscall execve`."
)
IN_A_REPLAY = "In a replay, the schedule decides about every signal."


def _refusal(reason: str, but: str | None = None) -> Callable[[str], None]:
    def refuse(argument: str) -> None:
        if argument != but:
            raise gdb.GdbError(reason)

    refuse.__doc__ = f"Not available on Baton.\n{reason}"
    return refuse


def register(has_others: bool, is_replay: bool) -> None:
    refused = REFUSED | ({} if has_others else {"catch exec": NO_OTHER_PROGRAM})
    if is_replay:
        refused |= dict.fromkeys(("signal", "queue-signal", "handle", "catch signal"), IN_A_REPLAY)
    for name, reason in refused.items():
        commands.add_command(name, _refusal(reason), gdb.COMMAND_OBSCURE)
    for name, (default, reason) in FIXED.items():
        commands.add_command(f"set {name}", _refusal(reason, but=default), gdb.COMMAND_OBSCURE)
