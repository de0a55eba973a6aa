"""gdb's `monitor` command. Some words are how tools/batongdb talks to us; the rest are QEMU's."""

import re
from collections.abc import Callable

from .control import Control
from .debuggee import FIRST_PROCESS, Debuggee
from .kernel import Thread
from .memory import Unmapped
from .view import Registers

# Commands of QEMU's monitor.
ONLY_LOOKING = (
    "info x xp help ? p print cpu sum gva2gpa gpa2hva log logfile memsave pmemsave".split()
)
GDBS_OWN = "c cont s stop q quit system_reset system_powerdown gdbserver loadvm".split()


class Monitor:
    """`selected` gives the thread that gdb has selected."""

    def __init__(
        self, debuggee: Debuggee, selected: Callable[[], Thread], say: Callable[[str], None]
    ) -> None:
        self._debuggee = debuggee
        self._selected = selected
        self._say = say
        self._view = "auto"
        self._deadline_before: float | None = None
        self._frozen_before: Registers | None = None

    @property
    def _control(self) -> Control:
        if not self._debuggee.control:
            raise Unmapped
        return self._debuggee.control

    def apply_view(self) -> None:
        """gdb lists the threads only when it stops for the user. At its other stops the view stays
        as it is, or a thread that is being stepped would seem to jump."""
        control, stop = self._control, self._debuggee.stop
        thread = control.kernel.find(stop.thread)
        in_kernel = stop.in_kernel and thread is not None and not control.is_in_program(thread)
        control.view.all_in_kernel = self._view == "kernel" or (self._view == "auto" and in_kernel)
        control.view.in_kernel = stop.thread if stop.in_kernel and self._view != "user" else None

    def obey(self, line: str) -> None:
        debuggee, settings = self._debuggee, self._debuggee.settings
        match line.split():
            case ["view", ("auto" | "kernel" | "user") as view]:
                self._view = view
                self.apply_view()
            case ["follow", whom] if whom in ("first", "all") or whom.isdecimal():
                process = None if whom == "all" else FIRST_PROCESS if whom == "first" else int(whom)
                settings.process = process
                self._control.follower.stepped_processes.clear()
            case ["fork", mode]:
                settings.follows_child = mode == "child"
            case ["child"]:
                self._say(f"{self._control.follower.child}\n")
                self._control.follower.child = 0
            case ["followed"]:
                thread = self._control.thread(debuggee.stop.thread)
                self._say("yes\n" if self._control.follows(thread) else "no\n")
            case ["image"]:
                self._say(f"{settings.image}\n")
            case ["pretend", *pairs]:
                self._pretend(pairs)
            case ["call", returns_to, *pairs]:
                self._control.show_call(self._selected(), _registers(pairs), int(returns_to))
            case ["signal"]:
                self._say(f"{debuggee.stop.signal}\n")
            case ["handle"]:
                settings.stops_at_signals = True
            case ["calling", *addresses]:
                self._note_calls([*map(int, addresses)])
            case ["invoke", *words]:
                self._invoke(words)
            case ["passed"]:
                self._say("".join(f"{address:x}\n" for address in self._control.passed) or "\n")
                self._control.passed.clear()
            case ["tls", name]:
                address = self._control.view.thread_local(self._selected(), name)
                self._say(f"{address:x}\n" if address else "unknown\n")
            case [word, *_] if word in GDBS_OWN:
                self._say("baton: gdb runs this machine. Use its `continue`, `run` and `quit`.\n")
            case _:
                self._ask_qemu(line or "help")

    def _note_calls(self, callees: list[int]) -> None:
        """A call is a command of its own, unless it is for a breakpoint's condition."""
        calls = self._control.calls
        if not calls.callees:
            self._deadline_before = self._debuggee.deadline
        if not callees:
            self._debuggee.deadline = self._deadline_before
        calls.note(self._selected(), callees)

    def _invoke(self, words: list[str]) -> None:
        """Corrects the arguments of a run that gdb has just begun."""
        debuggee, told = self._debuggee, self._debuggee.stop
        if words == ["nothing"]:
            debuggee.startup.has_failed = True
            return
        if words:
            debuggee.startup.copy(int(words[0]), [int(word) for word in words[1:]])
        else:
            debuggee.startup.reset()
        debuggee.start()
        debuggee.stop = told

    def _ask_qemu(self, command: str) -> None:
        emulator = self._control.kernel.emulator
        for line in emulator.monitor(command).splitlines(keepends=True):
            self._say(line)
        emulator.is_changed |= re.split(r"[\s/]", command.strip())[0] not in ONLY_LOOKING

    def _pretend(self, pairs: list[str]) -> None:
        """Shows the selected thread with these registers, or as before if there are none."""
        view, thread = self._control.view, self._selected()
        if pairs:
            self._frozen_before = view.frozen.get(thread.id)
            view.frozen[thread.id] = view.registers(thread) | _registers(pairs)
        elif self._frozen_before:
            view.frozen[thread.id] = self._frozen_before
        else:
            view.frozen.pop(thread.id, None)


def _registers(pairs: list[str]) -> Registers:
    """From words such as `sp=4096`."""
    values = dict(pair.split("=") for pair in pairs)
    return {name: int(value).to_bytes(8, "little") for name, value in values.items()}
