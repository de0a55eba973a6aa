"""Arguments of `run`, as on Linux: a shell expands them and opens what they redirect.

gdb gives a remote machine only a list of words, in which `<` and `'<'` are the same. So when a run
begins, we have the shell start a stand-in for the program, which just waits. The server copies its
arguments and its descriptors, and boots again; see batontool/debug/startup.py.
"""

import os
import re
import shlex
import subprocess

import gdb
from batontool.common.text import printable

from . import kernel

PLAIN = re.compile(r"[\w .,:=/+@%-]*")
# It tells its id, and waits. A subshell does both, so that its own descriptors stay as they are.
STAND_IN = ': "$(echo $$ >/proc/self/fd/{tell}; read line </proc/self/fd/{wait})"'

_first_arguments = ""  # those of `baton debug`, as `show args` gives them
_shells: list["subprocess.Popen[bytes]"] = []  # one may live on, as in `run | sort`


def _invoke(arguments: str) -> None:
    (hear, tell), (wait, release), (no_input, unused) = os.pipe(), os.pipe(), os.pipe()
    os.close(unused)
    with open(hear) as told, open(release, "w") as releasing, open(no_input), open(wait):
        script = shlex.quote(STAND_IN.format(tell=tell, wait=wait))
        line = f"exec /bin/sh -c {script} sh {arguments}"
        with open(tell, "w"):
            shell = os.environ.get("SHELL", "/bin/sh")
            _shells.append(
                subprocess.Popen([shell, "-c", line], stdin=no_input, pass_fds=(tell, wait))
            )
        try:
            process = int(told.readline())
            usual = enumerate((no_input, 1, 2))
            redirected = [str(n) for n, ours in usual if not _is_same(process, n, ours)]
            kernel.ask(f"monitor invoke {process} {' '.join(redirected)}")
        finally:
            print(file=releasing, flush=True)


def _is_same(process: int, its: int, ours: int) -> bool:
    return os.path.samestat(os.stat(f"/proc/{process}/fd/{its}"), os.fstat(ours))


def _at_new_thread(event: gdb.NewThreadEvent) -> None:
    """gdb hears of the first thread just after the boot, before the program has begun."""
    if event.inferior_thread.num != 1:
        return
    try:
        shown = kernel.ask("show args")
    except UnicodeDecodeError as error:  # a file's name need not be UTF-8
        shown = os.fsdecode(error.object)
    arguments = shown.partition('"')[2].rpartition('"')[0]
    if PLAIN.fullmatch(arguments):
        return
    if arguments == _first_arguments:
        kernel.ask("monitor invoke")
        return
    try:
        _invoke(arguments)
    except (OSError, ValueError):
        print("baton: the shell could not start a program with these arguments.")
        kernel.ask("monitor invoke nothing")


def register(arguments: list[str]) -> None:
    global _first_arguments
    _first_arguments = shlex.join(map(printable, arguments))
    gdb.execute(f"set args {_first_arguments}")
    gdb.events.new_thread.connect(_at_new_thread)
