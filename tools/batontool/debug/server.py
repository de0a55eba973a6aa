"""Answers gdb's packets. "Remote Protocol" in gdb's manual describes them."""

import contextlib
import os
import re
from collections.abc import Callable
from xml.sax.saxutils import escape as escape_xml
from xml.sax.saxutils import quoteattr

from ..common.text import printable
from ..run import waits
from ..symbols.files import short_name
from . import access, floats, refusals, stops
from .control import Control
from .debuggee import Debuggee
from .kernel import IDLE_IDS, Thread
from .memory import Unmapped
from .monitor import Monitor
from .packets import Channel, Closed, escape

FEATURES = (
    "PacketSize=4000;QStartNoAckMode+;qXfer:features:read+;qXfer:threads:read+;swbreak+;"
    "ReverseStep+;ReverseContinue+;exec-events+;QPassSignals+;QProgramSignals+"
)
OK, FAILED, UNKNOWN = "OK", "E01", ""
NO_SYSTEM = "<osabi>none</osabi>"
MOST_UNHEARD = 1000
EVERY = "", "-1"  # in place of a thread
CHANGED = """\
baton: {} has changed, but `run` does not compile.
To run the new code, quit and start `baton debug` again.
"""


class Server:
    """One connection of one gdb."""

    def __init__(self, gdb: Channel, debuggee: Debuggee) -> None:
        self._gdb = gdb
        self._debuggee = debuggee
        self._acknowledging = True
        self._wants_stop = False
        self._selected = 0
        self._resumed = 0
        self._owes_step = False
        self._heard = 0  # gdb has heard of every thread up to this one
        self._announcing = False
        self._monitor = Monitor(debuggee, lambda: self._thread, self._say)
        self._description = ""
        self._thread_list = ""
        self._answers: dict[str, Callable[..., str | None]] = {
            r"qSupported.*": lambda: FEATURES,
            r"QStartNoAckMode": self._stop_acknowledging,
            r"!": lambda: OK,
            r"D.*": self._detach,
            r"Q(Pass|Program)Signals:(.*)": self._note_signals,
            r"qAttached.*": lambda: "0",
            r"qXfer:features:read:target.xml:(\w+),(\w+)": self._read_description,
            r"qXfer:threads:read::(\w+),(\w+)": self._read_thread_list,
            r"qRcmd,(\w*)": self._obey,
            r"\?": self._last_stop,
            r"qC": lambda: f"QC{self._debuggee.stop.thread:x}",
            r"Hg(-?\w+)": self._select,
            r"Hc(-?\w+)": self._select_to_resume,
            r"b([cs])": self._go_back,
            r"T(\w+)": lambda id: OK if self._control.kernel.find(int(id, 16)) else FAILED,
            r"g": self._read_registers,
            r"p(\w+)": self._read_register,
            r"P(\w+)=(\w+)": self._write_register,
            r"m(\w+),(\w+)": self._read_memory,
            r"M(\w+),\w+:(\w*)": self._write_memory,
            r"([Zz])([0-4]),(\w+),(\w+)": self._change_point,
            r"vCont\?": lambda: "vCont;c;C;s;S;r",
            r"vCont;(.*)": self._resume,
            r"vRun;\w*((?:;\w*)*)": self._restart,
            r"vKill;.*": self._kill,
            r"k": lambda: self._kill() and None,
        }
        debuggee.interrupted, debuggee.say = self._is_interrupted, self._say

    def serve(self) -> None:
        """Until gdb goes away."""
        try:
            while True:
                if self._debuggee.is_detached and not self._gdb.has_packet():
                    self._debuggee.run_detached(until=self._gdb.is_readable)
                packet = self._gdb.receive()
                if self._acknowledging:
                    self._gdb.send_bytes(b"+")
                if (reply := self._answer(packet)) is not None:
                    self._gdb.send(reply)
        except Closed as closed:
            if closed.channel is not self._gdb:
                raise

    def _answer(self, packet: str) -> str | None:
        for pattern, function in self._answers.items():
            if match := re.fullmatch(pattern, packet):
                with contextlib.suppress(Unmapped, ValueError), self._debuggee.noting_the_end():
                    return function(*match.groups())
                return FAILED
        return UNKNOWN

    @property
    def _control(self) -> Control:
        if not self._debuggee.control:
            raise Unmapped
        return self._debuggee.control

    @property
    def _thread(self) -> Thread:
        return self._control.thread(self._selected or self._debuggee.stop.thread)

    def _say(self, text: str) -> None:
        self._gdb.send("O" + text.encode().hex())

    def _stop_acknowledging(self) -> str:
        self._acknowledging = False
        return OK

    def _is_interrupted(self) -> bool:
        if self._gdb.is_readable():
            self._gdb.fill()
        self._wants_stop |= self._gdb.take_interrupt()
        return self._wants_stop

    def _read_description(self, offset: str, size: str) -> str:
        if self._debuggee.control:
            text = floats.with_sse_feature(self._control.kernel.emulator.description)
            # Were it Linux, gdb would step RISC-V with breakpoints, and lose a thread at an abort.
            self._description = text.replace("</architecture>", "</architecture>" + NO_SYSTEM)
        return _part(self._description, offset, size) if self._description else FAILED

    def _read_thread_list(self, offset: str, size: str) -> str:
        if int(offset, 16) == 0:
            rows = []
            if self._debuggee.control and not self._debuggee.is_detached:
                self._monitor.apply_view()
                self._debuggee.deadline = None  # gdb asks only when it stops for the user
                rows = self._thread_rows()
            self._thread_list = f"<threads>{''.join(rows)}</threads>".encode().decode("latin-1")
        return _part(self._thread_list, offset, size)

    def _thread_rows(self) -> list[str]:
        """Threads that have come and gone unheard of are listed once, to use up their numbers."""
        threads = self._control.kernel.threads()
        ids = {id for id in threads if id < IDLE_IDS or id == self._debuggee.stop.thread}
        newest = max((id for id in ids if id < IDLE_IDS), default=0)
        ids.update(self._unheard(newest))
        self._heard = max(self._heard, newest)
        return [
            _describe(threads[i]) if i in threads else f'<thread id="{i:x}"/>' for i in sorted(ids)
        ]

    def _obey(self, digits: str) -> str:
        self._monitor.obey(bytes.fromhex(digits).decode(errors="replace"))
        return OK

    def _note_signals(self, kind: str, text: str) -> str:
        """gdb lists those that it would pass on without a word, and those that it would pass."""
        numbers = frozenset(int(digits, 16) for digits in text.split(";") if digits)
        if kind == "Pass":
            self._debuggee.settings.quiet_signals = numbers
        else:
            self._debuggee.settings.discarded_signals = frozenset(range(256)) - numbers
        return OK

    def _last_stop(self) -> str:
        self._selected = 0
        if self._debuggee.stop.thread == self._heard + 1:
            self._heard += 1
        return self._debuggee.stop.packet() if self._debuggee.control else self._debuggee.ending

    def _select(self, id: str) -> str:
        self._selected = max(int(id, 16), 0)
        return OK

    def _select_to_resume(self, id: str) -> str:
        self._resumed = max(int(id, 16), 0)
        return OK

    def _read_registers(self) -> str:
        general = self._control.kernel.general_registers()
        if self._announcing and not self._control.kernel.find(self._selected):
            return "00" * sum(general.values())
        if self._selected and not self._control.kernel.find(self._selected):
            return "E.baton: this thread has ended. Select another with `thread`"
        known = self._control.view.registers(self._thread)
        return "".join(known[n].hex() if n in known else "xx" * size for n, size in general.items())

    def _register_named(self, number: str) -> tuple[str, int]:
        for name, register in self._control.kernel.emulator.registers.items():
            if register.number == int(number, 16):
                return name, register.size
        raise Unmapped

    def _read_register(self, number: str) -> str:
        name, size = self._register_named(number)
        value = self._control.view.register(self._thread, name)
        return value.hex() if value else "xx" * size

    def _write_register(self, number: str, digits: str) -> str:
        control, thread = self._control, self._thread
        if reason := refusals.of_registers(control, thread):
            return f"E.baton: {reason}"
        name, value = self._register_named(number)[0], bytes.fromhex(digits)
        if control.calls.is_restoring_cpu(name, value):
            return OK
        done = control.view.set_register(thread, name, value)
        return OK if done else FAILED

    def _read_memory(self, address: str, size: str) -> str:
        return (
            access.read(self._control, self._thread, int(address, 16), int(size, 16)).hex()
            or FAILED
        )

    def _write_memory(self, address: str, digits: str) -> str:
        control, thread = self._control, self._thread
        # To call a function, gdb begins with the stack. Only a register's refusal can say why.
        if control.calls.callees and refusals.of_registers(control, thread):
            return OK
        try:
            access.write(control, thread, int(address, 16), bytes.fromhex(digits))
        except access.Unwritable as reason:
            self._debuggee.report(f"baton: {reason}.\n")
            return FAILED
        return OK

    def _change_point(self, verb: str, kind: str, address: str, size: str) -> str:
        settings, change = self._debuggee.settings, set.add if verb == "Z" else set.discard
        if kind in "01":
            change(settings.breakpoints, int(address, 16))
        else:
            change(settings.watchpoints, (int(kind), int(address, 16), int(size, 16)))
        return OK

    def _resume(self, text: str) -> str:
        actions = [action.partition(":")[::2] for action in text.split(";")]
        alone = all(id not in EVERY for _, id in actions)
        action, id = actions[0]
        thread = int(id, 16) if id not in EVERY else self._thread.id
        debuggee, given = self._debuggee, self._signals_given(actions)

        def how(control: Control) -> stops.Stop:
            control.signals.resume(given)
            if action[0] in "cC":
                return control.run(thread if alone else None)
            if alone and action[0] != "r":
                return control.step_alone(thread)
            bounds = [int(n, 16) for n in action[1:].split(",")] if action[0] == "r" else [0, 0]
            return control.step(thread, range(*bounds), alone)

        if debuggee.control and not self._announcing:
            if reason := refusals.of_resuming(debuggee.control, debuggee.stop, given):
                self._say(f"baton: {reason}.\n")
                debuggee.control.signals.forget_told(given)
                self._selected = thread
                return stops.Stop(thread, stops.NO_SIGNAL).packet()
            debuggee.resume(how)
        if debuggee.stop.is_interrupt:
            self._wants_stop = False
        return (not alone and self._announce()) or self._last_stop()

    def _signals_given(self, actions: list[tuple[str, str]]) -> dict[int, int]:
        """gdb's number for the signal of each thread that it resumes, or 0."""
        given: dict[int, int] = {}
        for action, id in reversed(actions):  # the first that names a thread counts
            if id in EVERY and self._debuggee.control:
                given |= dict.fromkeys(self._debuggee.control.signals.told_threads(), 0)
            number = int(action[1:], 16) if action[0] in "CS" else 0
            if id not in EVERY or number:
                given[self._thread.id if id in EVERY else int(id, 16)] = number
        return given

    def _go_back(self, how: str) -> str:
        """Where watchpoints stop before the access, gdb takes one more step to get past it."""
        debuggee, port = self._debuggee, self._control.kernel.port
        if self._announcing:
            pass
        elif how == "s" and self._owes_step and not debuggee.settings.watchpoints:
            debuggee.stop = stops.Stop(debuggee.stop.thread)
        else:
            stepped = self._thread.id if how == "s" else None
            debuggee.go_back(self._resumed or stepped, one_step=how == "s")
        self._owes_step = port.watches_before and bool(debuggee.stop.watch)
        self._wants_stop = False
        return (not self._resumed and self._announce()) or self._last_stop()

    def _announce(self) -> str | None:
        """gdb numbers threads as it hears of them. So that its numbers are the kernel's, it hears
        of all earlier threads before it hears that a new one has stopped."""
        unheard = self._unheard(self._debuggee.stop.thread - 1) if self._debuggee.control else None
        self._announcing = bool(unheard)
        if not unheard:
            return None
        self._heard = unheard[0]
        return f"T05create:;thread:{self._heard:x};"

    def _unheard(self, last: int) -> range:
        return range(self._heard + 1, last + 1) if last - self._heard <= MOST_UNHEARD else range(0)

    def _restart(self, arguments: str) -> str:
        words = [os.fsdecode(bytes.fromhex(digits)) for digits in arguments.split(";")[1:]]
        self._debuggee.startup.reset(words)
        self._debuggee.start()
        for path in self._debuggee.changed_sources()[:1]:
            self._debuggee.report(CHANGED.format(printable(short_name(str(path)))))
        self._heard = 0
        if self._debuggee.control and self._control.kernel.find(1):  # so that it is gdb's first too
            self._debuggee.stop = stops.Stop(1)
        return self._last_stop()

    def _detach(self) -> str:
        self._debuggee.detach()
        return OK

    def _kill(self) -> str:
        self._debuggee.close()
        self._debuggee.startup.close_files()
        return OK


def _part(text: str, offset: str, size: str) -> str:
    start = int(offset, 16)
    end = start + int(size, 16) // 2  # escapes may double it
    return ("m" if end < len(text) else "l") + escape(text[start:end])


def _describe(thread: Thread) -> str:
    value = thread.value
    state = value["state"].text().removeprefix("THREAD_").lower()
    if state == "blocked" and value["waits_for"]:
        label = value["waits_for"]
        state = f"waits for {waits.title(label['kind'].text(), label['name'].text())}"
    elif value["cpu"]:
        state += f" on CPU {int(value['cpu']['index'])}"
    name = quoteattr(printable(value["name"].text() or "boot"))
    return f'<thread id="{thread.id:x}" name={name}>{escape_xml(printable(state))}</thread>'
