"""The layout of a stack frame, and how to read it from a program's unwind tables."""

import re
from dataclasses import dataclass

from .image import Image

STACK_POINTERS = ("rsp", "sp")
FRAME_POINTERS = ("rbp", "s0")


@dataclass(frozen=True)
class Frame:
    """A frame's top is its caller's stack pointer. Slots are offsets from the top."""

    size: int = 0  # from the stack pointer to the top
    from_frame_pointer: bool = False  # `size` counts from the frame pointer instead
    return_slot: int | None = None  # None while the return address is still in its register
    frame_pointer_slot: int | None = None


class UnwindTables:
    """.eh_frame and .debug_frame, as readelf interprets them."""

    def __init__(self, image: Image) -> None:
        self._entries: list[tuple[range, list[str]]] = []
        common: dict[str, list[str]] = {}
        for entry in image.ask("readelf", "--debug-dump=frames-interp").split("\n\n"):
            heading, *table = entry.strip().splitlines() or [""]
            if match := re.search(r" FDE cie=(\w+) pc=(\w+)\.\.(\w+)", heading):
                span = range(int(match[2], 16), int(match[3], 16))
                self._entries.append((span, table or common.get(match[1], [])))
            elif " CIE" in heading:
                common[heading.split()[0]] = table

    def frame_at(self, address: int) -> Frame | None:
        """None where no table applies, or its rule is not a plain offset."""
        table = next((table for span, table in self._entries if address in span), None)
        if not table:
            return None
        columns, *rows = (re.sub(r" \(\w+\)", "", line).split() for line in table)
        row = dict(zip(columns, [row for row in rows if int(row[0], 16) <= address][-1]))
        register, _, size = row["CFA"].partition("+")
        if register not in STACK_POINTERS + FRAME_POINTERS:
            return None
        slots = {name: int(rule[1:]) for name, rule in row.items() if rule.startswith("c-")}
        frame_pointer_slot = next((slots[name] for name in FRAME_POINTERS if name in slots), None)
        return Frame(int(size), register in FRAME_POINTERS, slots.get("ra"), frame_pointer_slot)
