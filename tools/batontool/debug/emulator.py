"""Talks to QEMU's gdb stub, which knows CPUs and physical memory."""

import re
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass

from ..common.errors import BatonError
from . import floats
from .guest import Guest
from .packets import unescape

BLOCK = 1024  # memory is fetched, and kept until the machine moves, in pieces of this size
STEP_TRIES = 4
STEP_WITH_INTERRUPTS = 1  # otherwise QEMU holds interrupts and timers back during a step

INSTRUCTION_NS = 8  # under a seed

Watchpoint = tuple[int, int, int]  # the protocol's type, the address and the size
Answers = dict[tuple[int | None, str], str]  # to each request, and for the CPU that it is about


@dataclass(frozen=True)
class Register:
    number: int
    size: int


@dataclass(frozen=True)
class Halt:
    """Why the machine stands still."""

    cpu: int
    asked: bool  # we interrupted it
    watch: str  # such as "watch:4c72f0", or nothing


def send_towards(guest: Guest, address: int) -> None:
    """Lets a new machine run to this address, while we do something else."""
    guest.ask(f"Z0,{address:x},1")
    guest.resume("vCont;c")


class Emulator:
    """The machine as the debugger sees it. Going back replaces the QEMU behind it."""

    def __init__(self) -> None:
        self.answers: Answers = {}
        self.description = ""  # of the registers, in XML
        self.registers: dict[str, Register] = {}
        self.origin: int | None = None  # QEMU's time at the point from which ours counts
        self.is_changed = False  # by a write of ours
        # Gives the physical address of each register that a CPU has put aside.
        self.saved_registers: Callable[[int], dict[str, int]] = lambda _: {}
        self._pretence: tuple[int, Callable[[], None]] | None = None
        self._stack_order: floats.StackOrder | None = None  # on x86-64

    def attach(self, guest: Guest, address: int) -> Halt:
        """Takes over a machine after send_towards(), and waits until it is there."""
        self.guest = guest
        self._points: set[Watchpoint] = {(0, address, 1)}
        self._pretence = None
        halt = self._await_halt()
        if self.description:
            self._ask("qXfer:features:read:target.xml:0,1")  # or the stub gives fewer registers
        else:
            self._describe()
            self._stack_order = self._find_stack_order(halt.cpu)
        if self._ask("Qqemu.PhyMemMode:1") != "OK":
            raise BatonError(
                "this QEMU's gdb stub cannot read physical memory; install a newer one"
            )
        if guest.is_exact:  # an interrupt that is held back would make a seeded run another run
            self._ask(f"Qqemu.sstep={STEP_WITH_INTERRUPTS}")
        return halt

    @property
    def time(self) -> int:
        if self._pretence:
            return self._pretence[0]
        self._recall("qC")  # QEMU may report a stop before it has noted the time
        return self.guest.stopped_at - (self.origin or 0)

    def pretend(self, time: int, answers: Answers, catch_up: Callable[[], None]) -> None:
        """Acts as if the machine stood at that time. If these answers are not enough, then
        `catch_up` must take it there."""
        self.answers = answers
        self._pretence = time, catch_up

    def _stop_pretending(self) -> None:
        if self._pretence:
            self._pretence[1]()

    def _ask(self, request: str, cpu: int | None = None) -> str:
        self._stop_pretending()
        if cpu is not None and cpu != self._selected:
            self._ask(f"Hg{cpu + 1:x}")
            self._selected: int | None = cpu
        return self.guest.ask(request)

    def _recall(self, request: str, cpu: int | None = None) -> str:
        if (cpu, request) not in self.answers:
            answer = self._ask(request, cpu)
            self.answers[cpu, request] = answer
        return self.answers[cpu, request]

    def _fetch_description(self, name: str) -> str:
        """With the files that it includes in their places."""
        text, reply = "", "m"
        while reply.startswith("m"):
            reply = self._ask(f"qXfer:features:read:{name}:{len(text):x},7f0")
            text += unescape(reply[1:])
        text = re.sub(r"(?s)<!--.*?-->|<[?!].*?>", "", text)
        included = r'<xi:include href="([^"]*)"/>'
        return re.sub(included, lambda match: self._fetch_description(match[1]), text)

    def _describe(self) -> None:
        self.description = self._fetch_description("target.xml")
        for tag in re.findall(r"<reg [^>]*>", self.description):
            attributes = dict(re.findall(r'(\w+)="([^"]*)"', tag))
            following = max((r.number + 1 for r in self.registers.values()), default=0)
            number = int(attributes.get("regnum", 0)) or following
            self.registers[attributes["name"]] = Register(number, int(attributes["bitsize"]) // 8)

    def _find_stack_order(self, cpu: int) -> floats.StackOrder | None:
        def read(name: str) -> bytes:
            return bytes.fromhex(self._ask(f"p{self.registers[name].number:x}", cpu))

        def write(name: str, value: bytes) -> None:
            self._ask(f"P{self.registers[name].number:x}={value.hex()}", cpu)

        return floats.StackOrder(read, write) if "st0" in self.registers else None

    def general_registers(self, cpu: int) -> dict[str, bytes]:
        """Those that gdb fetches all at once, in their order."""
        saved = self.saved_registers(cpu).items()
        values = {name: self.read(address, self.registers[name].size) for name, address in saved}
        return self.real_registers(cpu) | values

    def real_registers(self, cpu: int) -> dict[str, bytes]:
        data, values = bytes.fromhex(self._recall("g", cpu)), {}
        for name, register in self.registers.items():
            if not data:
                break
            values[name], data = data[: register.size], data[register.size :]
        return self._stack_order.for_gdb(values) if self._stack_order else values

    def register_bytes(self, cpu: int, name: str) -> bytes | None:
        if value := self.general_registers(cpu).get(name):
            return value
        reply = self._recall(f"p{self.registers[name].number:x}", cpu)
        return None if len(reply) % 2 or not reply else bytes.fromhex(reply)

    def register(self, cpu: int, name: str) -> int:
        return int.from_bytes(self.register_bytes(cpu, name) or b"", "little")

    def set_register(self, cpu: int, name: str, value: bytes) -> None:
        if address := self.saved_registers(cpu).get(name):
            self.write(address, value)
            return
        writes = {name: value}
        if self._stack_order and name in ("fstat", *floats.STACK):
            writes = self._stack_order.writes(self.real_registers(cpu), name, value)
        for each, data in writes.items():
            self._change(f"P{self.registers[each].number:x}={data.hex()}", cpu)

    def _change(self, request: str, cpu: int | None = None) -> None:
        self._ask(request, cpu)
        self.answers = {}
        self.is_changed = True

    def monitor(self, command: str) -> str:
        """What QEMU's monitor prints."""
        text, reply = b"", self._ask(f"qRcmd,{command.encode().hex()}")
        while reply.startswith("O") and reply != "OK":
            text += bytes.fromhex(reply[1:])
            reply = self.guest.stub.receive()
        self.answers = {}
        return text.decode(errors="replace").replace("\r", "")

    def read(self, address: int, size: int) -> bytes:
        first = address - address % BLOCK
        blocks = (self._recall(f"m{at:x},{BLOCK:x}") for at in range(first, address + size, BLOCK))
        return bytes.fromhex("".join(blocks))[address - first :][:size]

    def write(self, address: int, data: bytes) -> None:
        for offset in range(0, len(data), BLOCK):
            piece = data[offset : offset + BLOCK]
            self._change(f"M{address + offset:x},{len(piece):x}:{piece.hex()}")

    @property
    def breakpoints(self) -> list[int]:
        return [address for kind, address, _ in self._points if kind == 0]

    def place(self, breakpoints: Iterable[int], watchpoints: Set[Watchpoint] = frozenset()) -> None:
        """Makes these the only ones. They are QEMU's own, so the guest's memory stays as it is."""
        self._stop_pretending()
        wanted = {(0, address, 1) for address in breakpoints} | watchpoints
        for verb, points in (("z", self._points - wanted), ("Z", wanted - self._points)):
            for kind, address, size in points:
                self._ask(f"{verb}{kind},{address:x},{size:x}")
        self._points = wanted

    def run(self, cpus: Iterable[int] | None = None) -> Halt:
        return self._resume(";c" if cpus is None else "".join(f";c:{cpu + 1:x}" for cpu in cpus))

    def run_until(self, time: int) -> Halt:
        """Or until a breakpoint or a watchpoint, if that comes first."""
        self.guest.stop_at(time + (self.origin or 0))
        try:
            return self.run()
        finally:
            self.guest.stop_at(0)

    def step(self, cpu: int) -> Halt:
        """One instruction, even at a breakpoint. The other CPUs stand still. Under a seed they
        are halted anyway, and qemu_clock.c would take a stopped one for a breakpoint."""
        others = ";c" if self.guest.is_exact else ""
        before = self.real_registers(cpu)
        # If anything disturbs the CPU at that moment, QEMU reports a step that it has not taken.
        # An instruction that jumps to itself looks the same, so this cannot go on for ever.
        for _ in range(STEP_TRIES):
            halt = self._resume(f";s:{cpu + 1:x}{others}")
            if halt.asked or halt.watch or self.real_registers(cpu) != before:
                break
        return halt

    def _resume(self, actions: str) -> Halt:
        self._stop_pretending()
        self.guest.resume(f"vCont{actions}")
        return self._await_halt()

    def _await_halt(self) -> Halt:
        self.answers = {}
        self._selected = None
        match = None
        while not match:
            match = re.match(r"T(..)thread:(\w+);(\w*watch:\w+)?", self.guest.wait())
        return Halt(int(match[2], 16) - 1, match[1] != "05", match[3] or "")
