"""Lets gdb find thread-local variables.

gdb knows how to find them only on Linux. So it is given a copy of the program in which each such
variable is described as "at the address that is stored at X". No memory is at X. The server answers
for it, with the address of the selected thread's copy.
"""

import re
from pathlib import Path

from ..symbols.image import Image

FIRST = 0x7100_0000_0000_0000  # in the hole between the two halves of an address space
MOST_BYTES = 1 << 32
# DWARF expressions of 10 bytes: "push an offset, and ask for its thread-local address", and "push
# an address, and load from it".
BY_OFFSET = re.compile(rb"\x0a\x0e(.{8})[\x9b\xe0]", re.S)
BY_POINTER = b"\x0a\x03%b\x06"


def asked_for(address: int) -> int | None:
    """The variable's offset, if gdb is asking for one."""
    return (address - FIRST) // 8 if 0 <= address - FIRST < 8 * MOST_BYTES else None


def copy_for_gdb(program: Image, folder: Path) -> Path:
    def redirect(match: re.Match[bytes]) -> bytes:
        offset = int.from_bytes(match[1], "little")
        if offset >= program.thread_locals_size:
            return match[0]
        return BY_POINTER % (FIRST + 8 * offset).to_bytes(8, "little")

    data, place = bytearray(program.data), program.plain_section(".debug_info")
    data[place] = BY_OFFSET.sub(redirect, bytes(data[place]))
    folder.mkdir(parents=True)
    (folder / program.path.name).write_bytes(data)
    return folder / program.path.name
