"""Says why an ELF file cannot run on Baton, before a boot is spent on it.

The few fields are read directly, because importing pyelftools would slow every run.
"""

import re
import struct
from pathlib import Path

from ..common.errors import BatonError

MAGIC = b"\x7fELF"
LITTLE_ENDIAN_64_BIT = b"\x02\x01"
HEADER = struct.Struct("<16xHH12xQ14xHH6x")  # type, machine, phoff, phentsize, phnum
SEGMENT = struct.Struct("<I4xQ16xQ16x")  # type, offset, filesz
MACHINES = {62: "x86_64", 243: "riscv64"}
ET_EXEC, ET_DYN = 2, 3
PT_LOAD, PT_INTERP, PT_GNU_PROPERTY, PT_RISCV_ATTRIBUTES = 1, 3, 0x6474E553, 0x70000003
X86_ISA_NEEDED = struct.pack("<II", 0xC0008002, 4)  # a property's type and size
RVA23 = "RVA23"


def check_runnable(path: Path, arch: str) -> None:
    data = path.read_bytes()
    rebuild = f"give Baton the .c files, or link it with `{arch}-linux-gnu-gcc -static`"
    damaged = BatonError(f"{path} is a damaged or incomplete ELF file; {rebuild}")
    if not data.startswith(MAGIC):
        raise BatonError(
            f"{path} is neither a C or C++ source file nor an ELF program; Baton runs only those"
        )
    if len(data) < HEADER.size:
        raise damaged
    kind, machine, table, entry_size, count = HEADER.unpack_from(data)
    if data[4:6] != LITTLE_ENDIAN_64_BIT or machine not in MACHINES:
        raise BatonError(f"{path} is for an architecture that Baton lacks; {rebuild}")
    if MACHINES[machine] != arch:
        actual = MACHINES[machine]
        raise BatonError(f"{path} is for the {actual} architecture; add --arch {actual}")
    if kind not in (ET_EXEC, ET_DYN):
        raise BatonError(f"{path} is not a linked program; {rebuild}")
    entries = data[table:][: count * SEGMENT.size]
    if entry_size != SEGMENT.size or count == 0 or len(entries) != count * SEGMENT.size:
        raise damaged
    for segment, offset, size in SEGMENT.iter_unpack(entries):
        if segment == PT_INTERP:
            raise BatonError(f"{path} is dynamically linked, and must be static; {rebuild}")
        if segment == PT_LOAD and offset + size > len(data):
            raise damaged


def extended_instruction_set(path: Path) -> str | None:
    """What a valid program says that it needs beyond QEMU's default CPU, if anything."""
    data = path.read_bytes()
    _, _, table, _, count = HEADER.unpack_from(data)
    for segment, offset, size in SEGMENT.iter_unpack(data[table : table + count * SEGMENT.size]):
        # Of all that RVA23 adds, the vector extension is the sure sign.
        if segment == PT_RISCV_ATTRIBUTES and re.search(rb"_v\d", data[offset : offset + size]):
            return RVA23
        if segment == PT_GNU_PROPERTY:
            levels = data[offset : offset + size].partition(X86_ISA_NEEDED)[2][:4]
            if (level := int.from_bytes(levels, "little").bit_length()) > 1:
                return f"x86-64-v{level}"
    return None
