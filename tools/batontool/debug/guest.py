"""One boot under the debugger: QEMU, its stub, and the serial link, which is served meanwhile."""

import contextlib
import dataclasses
import os
import select
import time
from collections.abc import Callable, Iterator

from .. import build, packages
from ..console import Console
from ..machine import Boot
from ..session import Session
from ..tree import scratch_folder
from .emulator import Emulator
from .packets import INTERRUPT, Channel, Closed, private_listener

POLL_SECONDS = 0.01


class Ended(Exception):
    """The machine has powered off."""

    def __init__(self, status: int) -> None:
        self.status = status


class Guest:
    """`wants_stop` is asked every so often while the machine runs."""

    def __init__(self, session: Session, stub: Channel, wants_stop: Callable[[], bool]) -> None:
        self._session = session
        self._stub = stub
        self._wants_stop = wants_stop
        self._served_at = 0.0

    def serve_link(self) -> None:
        self._served_at = time.monotonic()
        if (status := self._session.poll()) is not None:
            raise Ended(status)

    def wait(self) -> str:
        """The stub's next packet."""
        asked = False
        try:
            while (packet := self._stub.take()) is None:
                if time.monotonic() - self._served_at >= POLL_SECONDS:
                    self.serve_link()
                    if not asked and self._wants_stop():
                        asked = True
                        self._stub.send_bytes(INTERRUPT)
                if select.select([self._stub], [], [], POLL_SECONDS)[0]:
                    self._stub.fill()
        except Closed as closed:
            while closed.channel is self._stub:  # the link tells how it ended
                self.serve_link()
                time.sleep(POLL_SECONDS)
            raise
        # If it stopped by itself just as we asked, the next wait asks again.
        return packet


@contextlib.contextmanager
def booted(
    boot: Boot, console: Console, wants_stop: Callable[[], bool]
) -> Iterator[tuple[Guest, Emulator]]:
    """A machine that has not yet run its first instruction."""
    seeded = boot.machine.seed is not None
    with contextlib.ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder())
        listener, path = stack.enter_context(private_listener(scratch, "stub"))
        arguments = ["-S", "-chardev", f"socket,id=stub,path={path}", "-gdb", "chardev:stub"]
        boot = dataclasses.replace(boot, qemu_arguments=[*boot.qemu_arguments, *arguments])
        if seeded:
            packages.find_tool("cc", "debug")
            library = build.fetch(boot.machine.arch, "hold_clock.so", scratch)
            # A path in LD_PRELOAD may hold no space or colon, and the socket's holds none.
            preload = os.path.join(os.path.dirname(path), library.name)
            environment = {"LD_PRELOAD": preload, "BATON_CLOCK_HELD": str(scratch / "held")}
            boot = dataclasses.replace(boot, qemu_environment=environment)
        session = Session(boot, console, watch_boot=False)
        stack.enter_context(session.booted())
        while not select.select([listener], [], [], POLL_SECONDS)[0]:
            session.poll()
        stub = Channel(stack.enter_context(listener.accept()[0]))
        guest = Guest(session, stub, wants_stop)
        # If each stop made the timer ring, a step that let interrupts in would get nowhere.
        is_exact = (scratch / "held").exists()
        try:
            emulator = Emulator(stub, guest.wait, is_exact)
        except Closed:
            guest.wait()  # raises, with QEMU's reason for ending
            raise
        if seeded and not is_exact:
            console.report(
                "baton: with this build of QEMU, each stop ends a time slice, and so changes a"
                " seeded run. `continue` without breakpoints still repeats it.\n"
            )
        yield guest, emulator
