"""The facts about a program that kernel/host/programs.c finds at the end of its file.

The symbol table is read directly, because importing pyelftools would slow every run.
"""

import contextlib
import re
import struct

from ..symbols.elf import ET_EXEC, HEADER

SECTION_TABLE = struct.Struct("<40xQ12xH")  # in the file's header: where it is, and its length
SECTION = struct.Struct("<4xI8xQQQI20x")  # type, address, offset, size, link
SYMBOL = struct.Struct("<IB1xHQ8x")  # name, kind, section, value
SYMBOL_TABLE, FUNCTION = 2, 2

NAMED_ADDRESS = struct.Struct("<Q31sx")
TRAILER = struct.Struct("<QqQ8s")

# The C library describes its threads to debuggers. Each of these ends with a field's offset.
ID_FIELD, ROUTINE_FIELD = b"_thread_db_pthread_tid", b"_thread_db_pthread_start_routine"
FIELD = struct.Struct("<8xI")
STANDARD_OUTPUT = b"_IO_2_1_stdout_"
LIBRARY_ROUTINES = (b"execute_native_thread_routine", b"gomp_thread_start")  # C++'s and OpenMP's


def make(program: bytes) -> bytes:
    """Nothing for a program without symbols, or with damaged ones."""
    with contextlib.suppress(struct.error, LookupError, ValueError, StopIteration):
        if HEADER.unpack_from(program)[0] == ET_EXEC:
            return _make(program)
    return b""


def _make(program: bytes) -> bytes:
    start, count = SECTION_TABLE.unpack_from(program)
    sections = list(SECTION.iter_unpack(program[start : start + count * SECTION.size]))
    _, _, start, size, link = next(section for section in sections if section[0] == SYMBOL_TABLE)
    names = sections[link][2]
    functions, others = {}, {}
    for name, kind, section, value in SYMBOL.iter_unpack(program[start : start + size]):
        text = program[names + name : program.index(0, names + name)]
        if kind & 15 != FUNCTION:
            others[text] = section, value
        elif text not in LIBRARY_ROUTINES:
            functions[value] = _plain(text)

    def offset_of(field: bytes) -> int:
        section, value = others[field]
        _, address, offset, _, _ = sections[section]
        return int(FIELD.unpack_from(program, offset + value - address)[0])

    has_threads = ID_FIELD in others and ROUTINE_FIELD in others
    distance = offset_of(ROUTINE_FIELD) - offset_of(ID_FIELD) if has_threads else 0
    table = [NAMED_ADDRESS.pack(*row) for row in sorted(functions.items()) if has_threads]
    output = others.get(STANDARD_OUTPUT, (0, 0))[1]
    return b"".join(table) + TRAILER.pack(len(table), distance, output, b"TB-notes")


def _plain(name: bytes) -> bytes:
    """The last name in a symbol of C++, which gives each name its length: _ZN4Pool4workEPv."""
    rest, found = re.sub(rb"^_Z[NL]*", b"", name), name
    while name.startswith(b"_Z") and (digits := re.match(rb"\d+", rest)):
        end = digits.end() + int(digits[0])
        found, rest = rest[digits.end() : end], rest[end:] if name.startswith(b"_ZN") else b""
    return found
