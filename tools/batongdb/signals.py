"""`handle` and `catch signal`. Until the first of them, only a fatal signal stops the program.
Watching for the others makes each signal slow, so the server does it only when we ask."""

import contextlib
import re

import gdb

from . import kernel

NOT_YET = "Until you use `handle` or `catch signal`, only a signal that kills the program stops it."
# Rows of `info signals` that ~/.gdbinit must have changed: a stop at one that is quiet by default,
# or a discard of one that gdb does not use itself.
CHANGED = re.compile(
    r"^SIG(ALRM|URG|CHLD|IO|VTALRM|PROF|WINCH)\s+\w+\s+Yes|^SIG(?!INT|TRAP)\w+\s+\w+\s+\w+\s+No",
    re.M,
)

_are_watched = False


def watch() -> None:
    global _are_watched
    _are_watched = True
    tell_server()


def tell_server() -> None:
    if _are_watched:
        with contextlib.suppress(gdb.error):  # not yet attached
            kernel.ask("monitor handle")


def explain_table() -> None:
    if not _are_watched:
        print(NOT_YET)


def register() -> None:
    # The C library uses these two for pthread_cancel() and setuid(). gdb hides them on Linux too.
    kernel.ask("handle SIG32 SIG33 nostop noprint pass")
    if CHANGED.search(kernel.ask("info signals")):
        watch()
    for hook in ("hookpost-handle", "catch hookpost-signal"):
        gdb.execute(f"define {hook}\npython batongdb.signals.watch()\nend")
    gdb.execute("define info hookpost-signals\npython batongdb.signals.explain_table()\nend")
