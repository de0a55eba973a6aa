"""Names the variable at an address as its author would: `forks[2]`, `bank.lock`."""

import contextlib
import functools
import math
import os
import re
from typing import Any

from .image import Image

Entry = Any  # a DWARF debugging information entry; pyelftools has no type annotations

# Their insides are the C library's business.
OPAQUE = re.compile(r"pthread_\w+_t|sem_t|mtx_t|cnd_t|once_flag")
DW_OP_ADDR = 3


def variable_name(image: Image, address: int) -> str | None:
    """None unless the address lies in a global or static variable."""
    symbol = image.symbol_at(address)
    if not symbol or symbol.is_code:
        return None
    offset = address - symbol.start
    # A report is worth more than a name: whatever pyelftools cannot read, the symbol stands for.
    with contextlib.suppress(Exception):
        variable = _variables(image)[symbol.start]
        return symbol.name + _path(_type_of(variable), offset)
    return f"{symbol.name}+{offset}" if offset else symbol.name


@functools.lru_cache(maxsize=4)
def _variables(image: Image) -> dict[int, Entry]:
    """Every variable with a fixed address."""
    from elftools.elf.elffile import ELFFile

    with open(image.path, "rb") as file:
        dwarf = ELFFile(file).get_dwarf_info()
    found = {}
    for entry in (entry for unit in dwarf.iter_CUs() for entry in unit.iter_DIEs()):
        location = _value(entry, "location") if entry.tag == "DW_TAG_variable" else None
        if isinstance(location, list) and len(location) == 9 and location[0] == DW_OP_ADDR:
            found[int.from_bytes(bytes(location[1:]), "little")] = entry
    return found


def _path(kind: Entry, offset: int) -> str:
    """The subscripts and members that lead to this offset in a value of this type."""
    if kind.tag == "DW_TAG_array_type":
        element = _type_of(kind)
        index, offset = divmod(offset, _size(element))
        subscripts = ""
        for length in reversed(_lengths(kind)[1:]):
            index, inner = divmod(index, length)
            subscripts = f"[{inner}]{subscripts}"
        return f"[{index}]{subscripts}{_path(element, offset)}"
    if kind.tag == "DW_TAG_structure_type":
        members = [(_value(m, "data_member_location"), m) for m in kind.iter_children()]
        start, member = [(at, m) for at, m in members if at is not None and at <= offset][-1]
        dot_name = f".{_name(member)}" if _name(member) else ""
        return dot_name + _path(_type_of(member), offset - start)
    if _is_alias(kind) and not OPAQUE.fullmatch(_name(kind)):
        return _path(_type_of(kind), offset)
    return ""


def _size(kind: Entry) -> int:
    if kind.tag == "DW_TAG_array_type":
        return math.prod(_lengths(kind)) * _size(_type_of(kind))
    return _size(_type_of(kind)) if _is_alias(kind) else int(_value(kind, "byte_size") or 8)


def _lengths(array: Entry) -> list[int]:
    ranges = array.iter_children()
    return [_value(one, "count") or (_value(one, "upper_bound") or 0) + 1 for one in ranges]


def _is_alias(kind: Entry) -> bool:
    qualifiers = ("DW_TAG_const_type", "DW_TAG_volatile_type", "DW_TAG_atomic_type")
    return kind.tag == "DW_TAG_typedef" or kind.tag in qualifiers


def _type_of(entry: Entry) -> Entry:
    if "DW_AT_type" not in entry.attributes:  # a definition leaves it to the `extern` declaration
        entry = entry.get_DIE_from_attribute("DW_AT_specification")
    return entry.get_DIE_from_attribute("DW_AT_type")


def _name(entry: Entry) -> str:
    return os.fsdecode(_value(entry, "name") or b"")


def _value(entry: Entry, name: str) -> Any:
    attribute = entry.attributes.get(f"DW_AT_{name}")
    return attribute.value if attribute else None
