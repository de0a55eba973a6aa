"""Reads the kernel's structures as its debugging information describes them, so that a student
may add fields to them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..common.errors import BatonError
from ..symbols import dwarf
from ..symbols.dwarf import Entry, children, size_of
from ..symbols.image import Image

Reader = Callable[[int, int], bytes]

LONGEST_TEXT = 64


@functools.cache
def _type_of(entry: Entry) -> Entry:
    return dwarf.unaliased(dwarf.type_of(entry))


def offset_of(kind: Entry, member: str) -> int:
    if member not in children(kind):
        raise BatonError(f"the debugger needs the field `{member}` of struct {dwarf.name(kind)}")
    return int(dwarf.value(children(kind)[member], "data_member_location") or 0)


@dataclass(frozen=True)
class Value:
    """Something in the kernel's memory. `value["field"]` follows a pointer, as in gdb."""

    read: Reader
    kind: Entry
    address: int

    def __int__(self) -> int:
        return int.from_bytes(self.read(self.address, size_of(self.kind)), "little")

    def __bool__(self) -> bool:
        return int(self) != 0

    def __getitem__(self, key: str | int) -> "Value":
        if self.kind.tag == "DW_TAG_pointer_type":
            return Value(self.read, _type_of(self.kind), int(self))[key]
        if isinstance(key, int):
            element = _type_of(self.kind)
            return Value(self.read, element, self.address + key * size_of(element))
        address = self.address + offset_of(self.kind, key)
        return Value(self.read, _type_of(children(self.kind)[key]), address)

    def text(self) -> str:
        """A string, or the name of an enumerator."""
        if self.kind.tag == "DW_TAG_enumeration_type":
            return dwarf.enumerator(self.kind, int(self)) or ""
        start = self.address if self.kind.tag == "DW_TAG_array_type" else int(self)
        data = self.read(start, LONGEST_TEXT) if start else b""
        return data.partition(b"\0")[0].decode(errors="replace")

    def words(self) -> dict[str, int]:
        """The address of each field. The elements of `a[8]` are called a0 to a7."""
        found: dict[str, int] = {}
        for name in children(self.kind):
            field = self[name]
            if field.kind.tag == "DW_TAG_array_type":
                (length,) = dwarf.lengths(field.kind)
                found |= {f"{name}{i}": field[i].address for i in range(length)}
            else:
                found[name] = field.address
        return found


class Layout(Image):
    """The kernel's symbols and types. Reading all types is slow, so they are looked up in the
    source file that defines a given function."""

    def __init__(self, arch: str, path: Path) -> None:
        super().__init__(arch, path)
        self._declared = functools.cache(self._declarations)

    def symbol(self, name: str) -> int:
        if name not in self.by_name:
            raise BatonError(f"the debugger needs the kernel's symbol `{name}`")
        return self.by_name[name].value

    def _declarations(self, function: str) -> dict[tuple[str, str], Entry]:
        unit = self.debug_info.unit_at(self.symbol(function))
        return {(entry.tag, dwarf.name(entry)): entry for entry in unit.iter_children()}

    def _find(self, tag: str, name: str, beside: str) -> Entry:
        if (tag, name) not in self._declared(beside):
            raise BatonError(f"the debugger needs `{name}` in the kernel file that has {beside}()")
        return self._declared(beside)[tag, name]

    def structure(self, name: str, beside: str) -> Entry:
        return self._find("DW_TAG_structure_type", name, beside)

    def variable(self, read: Reader, name: str, beside: str) -> Value:
        entry = self._find("DW_TAG_variable", name, beside)
        address = dwarf.fixed_address(entry) or self.symbol(name)  # statics may share a name
        return Value(read, _type_of(entry), address)
