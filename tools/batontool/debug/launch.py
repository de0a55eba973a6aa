"""Brings gdb and the server together: a gdb of our own, or whichever comes to a port."""

import contextlib
import errno
import os
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from ..common import host
from ..common.errors import BatonError
from ..common.tree import ROOT, workshop
from ..machine.qemu import die_with_parent
from .debuggee import Debuggee
from .guest import POLL_SECONDS
from .packets import Channel, private_listener
from .server import Server

LOOPBACK = "127.0.0.1"
WELCOME = "baton: `help baton` lists Baton's commands, `run` boots again, and `quit` ends it all."


def _load_command(debuggee: Debuggee, kernel: Path, program: Path | None) -> str:
    boot = debuggee.boot
    has_others, words = bool(boot.files.images), list(boot.arguments[1:])
    arguments = ascii((str(kernel), program and str(program), has_others, words))
    return (
        "python import sys; sys.dont_write_bytecode = True;"  # a full disk would leave half a .pyc
        f" sys.path.insert(0, {ascii(str(ROOT / 'tools'))}); import batongdb;"
        f" batongdb.load{arguments}"
    )


def _gdb_to_type(arch: str) -> str:
    """The user may run gdb on another machine, so this one need not have it."""
    path = host.tool(arch, "gdb") if host.has(arch, "gdb") else "gdb-multiarch"
    name = os.path.basename(path)
    return name if shutil.which(name) == path else path


def program_symbols(debuggee: Debuggee, in_kernel: bool) -> Path | None:
    return debuggee.symbols.get("program", None if in_kernel else debuggee.boot.kernel.builtin)


def with_own_gdb(
    debuggee: Debuggee, symbols: Path | None, first: str, script: Path | None, scratch: Path
) -> int:
    """Returns gdb's status. `first` is a command for when it has attached."""
    command = [host.tool(debuggee.boot.machine.arch, "gdb"), "-q"]
    command += ["-iex", "set auto-load local-gdbinit off"]
    command += ["-batch", "-nx"] if script else []
    load = _load_command(debuggee, debuggee.boot.kernel.symbols, symbols)
    with private_listener(scratch, "gdb") as (listener, path), contextlib.closing(debuggee):
        debuggee.start()
        if not debuggee.control:
            raise BatonError("the machine powered off before the program began; try --kernel")
        start = scratch / "start.gdb"
        attach = f"python batongdb.attach({path!r})"
        start.write_text("\n".join([load, attach, first]) + "\n")
        command += ["-x", str(start)]
        command += ["-x", str(script.absolute())] if script else ["-ex", f"echo {WELCOME}\\n"]
        with _leaving_interrupts_to_gdb(), subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL if script else None,
            env={**os.environ, "DEBUGINFOD_URLS": ""},
            preexec_fn=die_with_parent(),
        ) as gdb:
            try:
                while gdb.poll() is None:
                    if select.select([listener], [], [], POLL_SECONDS)[0]:
                        _serve(listener.accept()[0], debuggee)
            finally:
                _end(gdb)
        _finish_detached(debuggee)
        return gdb.returncode if gdb.returncode >= 0 else 128 - gdb.returncode


def _finish_detached(debuggee: Debuggee) -> None:
    """As on Linux, a program that gdb has detached from outlives it."""
    if debuggee.is_detached:
        if os.isatty(0):
            debuggee.report("baton: waiting for the detached program to end. Ctrl-C ends it.\n")
        debuggee.run_detached(until=lambda: False)


def _end(gdb: "subprocess.Popen[bytes]") -> None:
    """Gently at first, so that it puts the terminal back as it was."""
    gdb.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        gdb.wait(timeout=2)
    gdb.kill()


def _serve(connection: socket.socket, debuggee: Debuggee) -> None:
    with connection:
        if connection.family == socket.AF_INET:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        Server(Channel(connection), debuggee).serve()


@contextlib.contextmanager
def _leaving_interrupts_to_gdb() -> Iterator[None]:
    """Ctrl-C reaches both of us. Unlike SIG_IGN, a handler is not passed on to gdb."""
    previous = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        if error.errno not in (errno.EADDRINUSE, errno.EACCES):
            raise
        raise BatonError(
            f"port {port} is taken; choose another, or 0 for any, with --listen or GDB_PORT="
        ) from None


def accept_own(listener: socket.socket) -> socket.socket:
    """Every user of this computer can reach a port. Linux's table of sockets says who did."""
    while True:
        connection, (_, port) = listener.accept()
        ends = [f"0100007F:{one:04X}" for one in (port, listener.getsockname()[1])]
        rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines())
        if any(row[1:3] == ends and row[7] == str(os.getuid()) and row[9] != "0" for row in rows):
            return connection
        connection.close()
        print("baton: refused a connection from another user.", file=sys.stderr, flush=True)


def _write_scripts(debuggee: Debuggee, symbols: Path | None, port: int) -> Path:
    """Leaves what an editor needs in build/debug/, where its configuration can name it."""
    folder = workshop() / "build/debug"
    folder.mkdir(parents=True, exist_ok=True)
    copies, boot = [], debuggee.boot
    for name, file in (("kernel.elf", boot.kernel.symbols), ("program.elf", symbols)):
        (folder / name).unlink(missing_ok=True)  # an earlier gdb may still be reading it
        copies.append(Path(shutil.copy(file or boot.kernel.symbols, folder / name)))
    load = _load_command(debuggee, copies[0], symbols and copies[1])
    (folder / "symbols.gdb").write_text(f"{load}\n")
    (folder / "attach.gdb").write_text(
        f"{load}\npython batongdb.attach('{LOOPBACK}:{port}')\nframe\n"
    )
    return folder / "attach.gdb"


def for_any_gdb(
    debuggee: Debuggee,
    symbols: Path | None,
    port: int,
    terminal: contextlib.AbstractContextManager[None],
) -> int:
    """Serves the first gdb of this user that comes, and ends when it goes."""
    with _listen(port) as listener, contextlib.closing(debuggee):
        port = listener.getsockname()[1]
        script = _write_scripts(debuggee, symbols, port)
        debuggee.start()
        shown = script.relative_to(Path.cwd()) if script.is_relative_to(Path.cwd()) else script
        print(
            f"baton: waiting for gdb on {LOOPBACK}:{port}. In another terminal, run:\n"
            f"  {shlex.join([_gdb_to_type(debuggee.boot.machine.arch), '-x', str(shown)])}",
            file=sys.stderr,
            flush=True,
        )
        connection = accept_own(listener)
        with terminal:
            _serve(connection, debuggee)
            _finish_detached(debuggee)
    return 0
