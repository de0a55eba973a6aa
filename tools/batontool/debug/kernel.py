"""The stopped kernel's threads: which there are, where their registers lie, what they can see."""

import contextlib
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..symbols.dwarf import size_of
from ..symbols.image import KERNEL_HALF, Image
from .emulator import Emulator
from .layout import Layout, Value, offset_of
from .memory import Memory, Unmapped, pieces
from .ports import PAGE_SIZE, Port

IDLE_IDS = 1_000_000_000  # idle threads have no id in the kernel, and gdb wants one
# Functions beside which the types and variables that we need are declared.
THREADS, CPUS, SPACES, PLATFORM = "trap_interrupt", "cpu_init", "space_resolve", "cpu_start"


@dataclass(frozen=True)
class Thread:
    id: int
    value: Value
    cpu: int | None  # QEMU's number for the CPU that holds its registers, if one does

    @property
    def process(self) -> int:
        return int(self.value["process"]["id"]) if self.value["process"] else 0

    @property
    def image(self) -> str:
        """Which program it runs, if any."""
        return self.value["process"]["image"].text() if self.value["space"] else ""

    @property
    def is_blocked(self) -> bool:
        return self.value["state"].text() == "THREAD_BLOCKED"


@dataclass(frozen=True)
class Sequence:
    """A restartable sequence."""

    start: int
    length: int
    abort: int


def nodes(tree: Value) -> Iterator[int]:
    """The addresses of a tree's nodes. It may be in the middle of a change."""
    seen, waiting = {0}, [tree["root"]]
    while waiting:
        node = waiting.pop()
        with contextlib.suppress(Unmapped):
            if int(node) not in seen:
                seen.add(int(node))
                waiting += [node["left"], node["right"]]
                yield int(node)


class Kernel:
    def __init__(
        self,
        emulator: Emulator,
        port: Port,
        layout: Layout,
        images: Mapping[str, Image],
        boot_cpu: int,
    ) -> None:
        self.emulator = emulator
        self.port = port
        self.layout = layout
        self.images = images
        self._boot_cpu = boot_cpu
        # gdb counts threads from 1. While the boot is being debugged, it borrows that id, so that
        # gdb's numbers for all later threads are the kernel's.
        self.boot_is_first = False
        self.memory = Memory(emulator, port, layout, boot_cpu)
        self._cpus = layout.variable(self.memory.read, "cpus", CPUS)
        self._table = layout.variable(self.memory.read, "table", "thread_create")
        self._cpu_ids = layout.variable(self.memory.read, "platform", PLATFORM)[port.cpu_ids]
        self._stack_size = layout.symbol("boot_stack_top") - layout.symbol("boot_stack_bottom")

    def _at(self, name: str, address: int, beside: str = THREADS) -> Value:
        return Value(self.memory.read, self.layout.structure(name, beside), address)

    def _started_cpus(self) -> Iterator[tuple[int, int]]:
        """The kernel's number for each, and QEMU's."""
        yield 0, self._boot_cpu
        for index in range(1, size_of(self._cpus.kind) // size_of(self._cpus[0].kind)):
            if not self._cpus[index]["running"]:
                return
            yield index, int(self._cpu_ids[index])

    def started_cpus(self) -> list[int]:
        return [cpu for _, cpu in self._started_cpus()]

    def _on_cpu(self, index: int, cpu: int) -> Thread:
        state = self._cpus[index]
        address = int(state["running"]) or state["idle"].address
        # In the middle of a switch, the CPU belongs to the thread on whose stack it is.
        if state["previous"] and int(state["previous"]) != address:
            with contextlib.suppress(Unmapped):
                depth = int(state["previous"]["stack_top"]) - self.sp(cpu)
                own_depth = int(state["running"]["stack_top"]) - self.sp(cpu)
                if 0 <= depth < self._stack_size and not 0 <= own_depth < self._stack_size:
                    address = int(state["previous"])
        value = self._at("thread", address)
        return Thread(self._id_of(value, index), value, cpu)

    def _id_of(self, thread: Value, cpu_index: int = 0) -> int:
        id = int(thread["id"]) or IDLE_IDS + cpu_index
        return {IDLE_IDS: 1, 1: IDLE_IDS}.get(id, id) if self.boot_is_first else id

    def stop_lending_id(self, id: int) -> int:
        """Gives thread 1 its id back. Returns what the thread with this id is called now."""
        was_lent, self.boot_is_first = self.boot_is_first, False
        return 1 if was_lent and id == IDLE_IDS else id

    def running(self) -> list[Thread]:
        return [self._on_cpu(index, cpu) for index, cpu in self._started_cpus()]

    def thread_on(self, cpu: int) -> Thread:
        started = list(self._started_cpus())
        index = next((index for index, its in started if its == cpu), len(started))
        return self._on_cpu(index, cpu)

    def thread_at(self, address: int) -> Thread:
        value = self._at("thread", address)
        return Thread(self._id_of(value), value, None)

    def threads(self) -> dict[int, Thread]:
        """By id, idle threads included."""
        found = {}
        link = offset_of(self.layout.structure("thread", THREADS), "by_id")
        for node in nodes(self._table):
            thread = self.thread_at(node - link)
            found[thread.id] = thread
        for index, _ in self._started_cpus():
            idle = self._at("thread", self._cpus[index]["idle"].address)
            found[self._id_of(idle, index)] = Thread(self._id_of(idle, index), idle, None)
        found |= {thread.id: thread for thread in self.running()}
        return dict(sorted(found.items()))

    def find(self, id: int) -> Thread | None:
        return next((t for t in self.running() if t.id == id), None) or self.threads().get(id)

    def pc(self, cpu: int) -> int:
        return self.emulator.register(cpu, self.port.pc)

    def sp(self, cpu: int) -> int:
        return self.emulator.register(cpu, self.port.sp)

    def in_user_mode(self, cpu: int) -> bool:
        if self.pc(cpu) >= KERNEL_HALF:
            return False
        if self.emulator.saved_registers(cpu):
            return True
        return self.emulator.register(cpu, self.port.mode) & 3 == self.port.user_mode

    def is_in_trap_code(self, pc: int) -> bool:
        """Whether it is on the way into or out of the kernel, in entry.S."""
        start, end = map(self.layout.symbol, self.port.trap_code)
        return start <= pc < end

    def has_trapped(self, before: int, after: int) -> bool:
        """Whether a step from the one address to the other has entered a trap."""
        entries = ((self.layout.symbol(n), size) for n, size in self.port.trap_entries.items())
        in_firmware = after < KERNEL_HALF <= before
        return in_firmware or any(
            0 <= after - at < size <= (before - at) % 2**64 for at, size in entries
        )

    def user_frame_place(self, thread: Thread) -> Value:
        size = size_of(self.layout.structure("trap_frame", THREADS))
        return self._at("trap_frame", int(thread.value["stack_top"]) - size)

    def user_frame(self, thread: Thread) -> Value | None:
        """Where the registers of its program are, if it has one and is well inside the kernel."""
        if not thread.value["space"]:
            return None
        frame = self.user_frame_place(thread)
        if thread.cpu is not None:
            if not frame.address - self._stack_size < self.sp(thread.cpu) < frame.address:
                return None
        return frame if frame["pc"] else None

    def program_pc(self, thread: Thread) -> int:
        """Where its program goes on."""
        if thread.cpu is not None and self.in_user_mode(thread.cpu):
            return self.pc(thread.cpu)
        return int(self.user_frame_place(thread)["pc"])

    def is_in_system_call(self, thread: Thread) -> bool:
        """Also true if it was interrupted just after one."""
        frame, call = self.user_frame(thread), self.port.system_call
        with contextlib.suppress(Unmapped):
            if frame is not None:
                return self.read(thread, int(frame["pc"]) - len(call), len(call)) == call
        return False

    def general_registers(self) -> dict[str, int]:
        """Their names and sizes, in the order in which gdb fetches them."""
        values = self.emulator.real_registers(self._boot_cpu)
        return {name: len(value) for name, value in values.items()}

    def register_places(self, saved: Value) -> dict[str, int]:
        """The address of each register that a trap frame or a context holds."""
        fields, places = saved.words(), {}
        for register in self.general_registers():
            names = [n for n in (register, *self.port.fields.get(register, ())) if n in fields]
            if names:
                places[register] = fields[names[0]]
        return places

    def _regions(self, thread: Thread) -> Iterator[tuple[int, int, Value]]:
        space = self._at("space", int(thread.value["space"]), SPACES)
        link = offset_of(self.layout.structure("region", SPACES), "node")
        for node in nodes(space["regions"]):
            region = self._at("region", node - link, SPACES)
            yield int(region["node"]["key"]), int(region["end"]), region["mapping"]

    def user_page(self, thread: Thread, address: int, to_write: bool = False) -> int | None:
        """The physical address, if the program has touched this page in that way."""
        if not thread.value["space"]:
            raise Unmapped
        table = self._at("space", int(thread.value["space"]), SPACES)["page_table"]
        entry = self.memory.walk(self.memory.physical(int(table)), address)
        return entry.address if entry and (entry.writable or not to_write) else None

    def mapping_at(self, thread: Thread, address: int) -> tuple[int, Value]:
        """The start of the region, and what it shows."""
        for start, end, mapping in self._regions(thread):
            if start <= address < end:
                return start, mapping
        raise Unmapped

    def _untouched(self, thread: Thread, address: int, size: int) -> bytes:
        """What the program would find, if it looked."""
        start, mapping = self.mapping_at(thread, address)
        if not mapping["rights"]:
            raise Unmapped
        if not mapping["object"]:
            return bytes(size)
        if int(mapping["object"]) == int(thread.value["process"]["program"]):
            if thread.image in self.images:
                return self.images[thread.image].contents(address, size)
        page, offset = divmod(int(mapping["offset"]) + address - start, PAGE_SIZE)
        found = self._element(
            self._at("memory_object", int(mapping["object"]), SPACES)["pages"], page
        )
        return self.memory.read(found + offset, size) if found else bytes(size)

    def _element(self, table: Value, index: int) -> int:
        """See kernel/mm/table.h."""
        if index < size_of(table["near"].kind) // 8:
            return int(table["near"][index])
        pointer = int(table["rows"])
        for place in divmod(index, PAGE_SIZE // 8):
            pointer = pointer and int.from_bytes(self.memory.read(pointer + 8 * place, 8), "little")
        return pointer

    def read(self, thread: Thread, address: int, size: int) -> bytes:
        if address >= KERNEL_HALF:
            return self.memory.read(address, size)
        data = b""
        for at, length in pieces(address, size):
            page = self.user_page(thread, at)
            data += (
                self.emulator.read(page, length) if page else self._untouched(thread, at, length)
            )
        return data

    def read_word(self, thread: Thread, address: int) -> int:
        return int.from_bytes(self.read(thread, address, 8), "little")

    def sequence_around(self, thread: Thread, pc: int) -> Sequence | None:
        """The restartable sequence that a preemption at this pc would abort."""
        area = int(thread.value["rseq"]["area"])
        with contextlib.suppress(Unmapped):
            if area and (descriptor := self.read_word(thread, area + 8)):
                found = Sequence(*struct.unpack("<8xQQQ", self.read(thread, descriptor, 32)))
                return found if 0 <= pc - found.start < found.length else None
        return None

    def put_spare_code(self, thread: Thread, offset: int, code: bytes) -> int:
        """Returns its address. It goes to a place that is executable, and that the program never
        uses: the second half of the page to which signal handlers return."""
        for start, end, mapping in sorted(self._regions(thread), key=lambda r: r[0], reverse=True):
            if end - start == PAGE_SIZE and not mapping["object"] and int(mapping["rights"]) & 4:
                address = start + PAGE_SIZE // 2 + offset
                if page := self.user_page(thread, address):
                    self.emulator.write(page, code)
                    return address
        raise Unmapped
