"""Reads the kernel's structures as its debugging information describes them, so that a student
may add fields to them."""

import functools
import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elftools.elf.elffile import ELFFile

from ..common.errors import BatonError

Die = Any  # a DWARF debugging information entry; pyelftools has no type annotations
Reader = Callable[[int, int], bytes]

ALIASES = ("DW_TAG_typedef", "DW_TAG_const_type", "DW_TAG_volatile_type", "DW_TAG_atomic_type")
LONGEST_TEXT = 64


def _attribute(die: Die, name: str) -> Any:
    attribute = die.attributes.get(f"DW_AT_{name}")
    return attribute.value if attribute else None


def _name(die: Die) -> str:
    return bytes(_attribute(die, "name") or b"").decode(errors="replace")


@functools.cache
def _type_of(die: Die) -> Die:
    kind = die.get_DIE_from_attribute("DW_AT_type")
    return _type_of(kind) if kind.tag in ALIASES else kind


@functools.cache
def _children(die: Die) -> dict[str, Die]:
    return {_name(child): child for child in die.iter_children()}


def _length(array: Die) -> int:
    return int(_attribute(_children(array)[""], "upper_bound")) + 1


def size_of(kind: Die) -> int:
    if kind.tag == "DW_TAG_array_type":
        return _length(kind) * size_of(_type_of(kind))
    return int(_attribute(kind, "byte_size") or 8)


def offset_of(kind: Die, member: str) -> int:
    if member not in _children(kind):
        raise BatonError(f"the debugger needs the field `{member}` of struct {_name(kind)}")
    return int(_attribute(_children(kind)[member], "data_member_location") or 0)


@dataclass(frozen=True)
class Value:
    """Something in the kernel's memory. `value["field"]` follows a pointer, as in gdb."""

    read: Reader
    kind: Die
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
        return Value(self.read, _type_of(_children(self.kind)[key]), address)

    def text(self) -> str:
        """A string, or the name of an enumerator."""
        if self.kind.tag == "DW_TAG_enumeration_type":
            names = {_attribute(d, "const_value"): n for n, d in _children(self.kind).items()}
            return names.get(int(self), "")
        start = self.address if self.kind.tag == "DW_TAG_array_type" else int(self)
        data = self.read(start, LONGEST_TEXT) if start else b""
        return data.partition(b"\0")[0].decode(errors="replace")

    def words(self) -> dict[str, int]:
        """The address of each field. The elements of `a[8]` are called a0 to a7."""
        found: dict[str, int] = {}
        for name in _children(self.kind):
            field = self[name]
            if field.kind.tag == "DW_TAG_array_type":
                found |= {f"{name}{i}": field[i].address for i in range(_length(field.kind))}
            else:
                found[name] = field.address
        return found


class Executable:
    """An ELF file: what it loads, and where."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = ELFFile(io.BytesIO(path.read_bytes()))
        self.entry: int = self._file["e_entry"]
        self.segments = [s for s in self._file.iter_segments() if s["p_type"] == "PT_LOAD"]

    @property
    def thread_locals_size(self) -> int:
        blocks = (s for s in self._file.iter_segments() if s["p_type"] == "PT_TLS")
        return sum(-(-s["p_memsz"] // s["p_align"]) * s["p_align"] for s in blocks)

    def plain_section(self, name: str) -> slice:
        """Where in the file it is. Empty if it is missing or compressed."""
        section = self._file.get_section_by_name(name)
        if not section or section.compressed:
            return slice(0, 0)
        return slice(section["sh_offset"], section["sh_offset"] + section["sh_size"])

    def thread_local_offset(self, name: str) -> int | None:
        table = self._file.get_section_by_name(".symtab")
        symbols = (table.get_symbol_by_name(name) if table else None) or ()
        return next((s["st_value"] for s in symbols if s["st_info"]["type"] == "STT_TLS"), None)

    @functools.cached_property
    def _dwarf(self) -> Any:
        return self._file.get_dwarf_info(relocate_dwarf_sections=False)

    @functools.cached_property
    def _ranges(self) -> Any:
        return self._dwarf.get_aranges()

    @functools.cached_property
    def sources(self) -> list[Path]:
        """The files that were compiled, without their headers."""
        tops = (unit.get_top_DIE() for unit in self._dwarf.iter_CUs())
        parts = (
            (_attribute(top, "comp_dir") or b"", _attribute(top, "name") or b"") for top in tops
        )
        return [Path(os.fsdecode(os.path.join(*each))) for each in parts]

    def _unit_at(self, address: int) -> Any:
        """The source file that this code comes from, or None."""
        offset = self._ranges.cu_offset_at_addr(address) if self._ranges else None
        return None if offset is None else self._dwarf.get_CU_at(offset)

    def line_around(self, address: int) -> range:
        """The stretch of code that is all from one source line."""
        unit = self._unit_at(address)
        entries = self._dwarf.line_program_for_CU(unit).get_entries() if unit else ()
        start, line = 0, None
        for state in (entry.state for entry in entries if entry.state):
            if state.end_sequence or (state.file, state.line) != line:
                if line and start <= address < state.address:
                    return range(start, state.address)
                start, line = state.address, None if state.end_sequence else (
                    state.file,
                    state.line,
                )
        return range(0)

    def loads(self, address: int) -> bool:
        return any(0 <= address - s["p_vaddr"] < s["p_memsz"] for s in self.segments)

    def contents(self, address: int, size: int) -> bytes:
        """What a page holds before anybody has written to it."""
        for segment in self.segments:
            offset = address - segment["p_vaddr"]
            if 0 <= offset < segment["p_filesz"]:
                return bytes(segment.data()[offset : offset + size]).ljust(size, b"\0")
        return bytes(size)


class Layout(Executable):
    """The kernel's symbols and types. Reading all types is slow, so they are looked up in the
    source file that defines a given function."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        table = self._file.get_section_by_name(".symtab")
        self._symbols = {symbol.name: symbol["st_value"] for symbol in table.iter_symbols()}
        self._declared = functools.cache(self._declarations)

    def symbol(self, name: str) -> int:
        if name not in self._symbols:
            raise BatonError(f"the debugger needs the kernel's symbol `{name}`")
        return int(self._symbols[name])

    def _declarations(self, function: str) -> dict[tuple[str, str], Die]:
        unit = self._unit_at(self.symbol(function))
        return {(die.tag, _name(die)): die for die in unit.get_top_DIE().iter_children()}

    def _find(self, tag: str, name: str, beside: str) -> Die:
        if (tag, name) not in self._declared(beside):
            raise BatonError(f"the debugger needs `{name}` in the kernel file that has {beside}()")
        return self._declared(beside)[tag, name]

    def structure(self, name: str, beside: str) -> Die:
        return self._find("DW_TAG_structure_type", name, beside)

    def variable(self, read: Reader, name: str, beside: str) -> Value:
        die = self._find("DW_TAG_variable", name, beside)
        location = _attribute(die, "location")  # a static's name may not be the only one
        address = int.from_bytes(bytes(location[1:9]), "little") if location else self.symbol(name)
        return Value(read, _type_of(die), address)
