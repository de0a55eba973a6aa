"""Virtual memory, by walking page tables. QEMU would use those of a CPU, and with its privileges;
gdb needs those of any thread."""

from collections.abc import Iterator

from .emulator import Emulator
from .layout import Layout
from .ports import PAGE_SIZE, Entry, Port


class Unmapped(Exception):
    """No page is at this address, or none that may be written."""


def pieces(address: int, size: int) -> Iterator[tuple[int, int]]:
    """Cuts a range where pages end."""
    end = address + size
    while address < end:
        length = min(end - address, PAGE_SIZE - address % PAGE_SIZE)
        yield address, length
        address += length


class Memory:
    def __init__(self, emulator: Emulator, port: Port, layout: Layout, boot_cpu: int) -> None:
        self._emulator = emulator
        self._port = port
        self._boot_cpu = boot_cpu
        self._image = [(s.address, s.size, s.physical_address) for s in layout.segments()]

    def walk(self, root: int, address: int) -> Entry | None:
        """The physical address of this byte."""
        half = 1 << 11 + 9 * self._port.levels
        if half <= address < (1 << 64) - half:  # the hole between the halves
            return None
        for level in reversed(range(self._port.levels)):
            shift = 12 + 9 * level
            slot = root + 8 * (address >> shift & 511)
            bits = int.from_bytes(self._emulator.read(slot, 8), "little")
            if not bits & 1:
                break
            entry = self._port.entry(bits, level)
            if entry.is_leaf:
                return Entry(entry.address + address % (1 << shift), True, entry.writable)
            root = entry.address
        return None

    def physical(self, address: int) -> int:
        """Of a kernel address. Every address space holds the kernel, so any will do."""
        for start, size, loaded_at in self._image:
            if start <= address < start + size:
                return int(loaded_at + address - start)
        root = self._port.root_address(self._emulator.register(self._boot_cpu, self._port.root))
        entry = self.walk(root, address)
        if not entry:
            raise Unmapped
        return entry.address

    def read(self, address: int, size: int) -> bytes:
        parts = pieces(address, size)
        return b"".join(self._emulator.read(self.physical(at), length) for at, length in parts)

    def write(self, address: int, data: bytes) -> None:
        for at, length in pieces(address, len(data)):
            self._emulator.write(self.physical(at), data[at - address :][:length])
